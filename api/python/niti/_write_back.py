"""Finds the values of a module's tensors with which it computes what a model does.

An exporter and niti's reader fold batch norm, reorder weights and drop their names. Nothing here
repeats their rules. Instead the module is read several times, with tensors whose values say where
they came from, and a last reading checks the result.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._core import InputError

_Array: TypeAlias = NDArray[Any]
State: TypeAlias = dict[str, _Array]

# The code of element n is the float32 this many steps above 1, times n. Folding moves it by less.
_SPACING = 16
_ONE = int(np.float32(1).view(np.int32))
_SHIFT_WORDS = ("bias", "beta", "shift", "offset")
_TINY_SCALE = 1e-4  # a layer behind it would need huge weights
_EXACT = 1e-3  # of a layer's largest weight
_ROUNDED = 2e-2  # the same for what is not written, and so differs by its rounding to int8
_INPUT_STEP = 1 / 32  # of an int8 input, in deviations
_STRUCTURE = ("type", "inputs", "window", "padding", "attributes", "options", "groups")


def refusal(reason: str) -> InputError:
    return InputError(f"the model cannot be written into this module, which is unchanged: {reason}")


@dataclass
class Layer:
    facts: dict[str, Any]
    weights: _Array  # a column for each filter
    bias: _Array

    def __str__(self) -> str:
        return f"layer {self.facts['name']}"


class Network:
    """A network as niti has it, in floats."""

    def __init__(self, description: str, values: bytearray) -> None:
        self.facts = json.loads(description)
        self.layers: list[Layer] = []  # those with weights
        rest = np.frombuffer(values)
        for facts in self.facts["layers"]:
            if size := facts["weights"]:
                weights, bias, rest = np.split(rest, [size, size + facts["filters"]])
                self.layers.append(Layer(facts, weights.reshape(-1, len(bias)), bias))

    def merge_logits(self) -> None:
        """Two classes' scores become the one logit that a module gives."""
        last = self.layers[-1]
        if len(last.bias) == 2:
            last.weights, last.bias = np.diff(last.weights), np.diff(last.bias)


def _check_structure(model: Network, module: Network) -> None:
    ours, theirs = model.facts["layers"], module.facts["layers"]
    if model.facts["task"] != module.facts["task"]:
        raise refusal(f"its task is {model.facts['task']}, and the module ends in a softmax")
    for one, other in zip(ours, theirs, strict=False):
        if any(one[key] != other[key] for key in _STRUCTURE):
            raise refusal(f"its layer {one['name']} differs from the module's {other['name']}")
    if len(ours) != len(theirs):
        raise refusal(f"it has {len(ours)} layers, and the module has {len(theirs)}")
    for layer, own in zip(model.layers, module.layers, strict=True):
        axes = 1 if layer is model.layers[-1] else 2
        if layer.weights.shape[:axes] != own.weights.shape[:axes]:
            raise refusal(f"its {layer} has another size than the module's")
    if model.facts["compressed"]:
        raise refusal("it squeezes large inputs, as a model that was not imported does")
    if model.facts["scales_targets"] or module.facts["scales_targets"]:
        raise refusal("its outputs are scaled after a layer that has no weights")


def _take_scaling(model: Network, module: Network) -> None:
    """Changes the model's first layers, so that they take the input as the module's own do."""
    deviation = np.array(model.facts["deviation"])
    gains = np.array(module.facts["deviation"]) / deviation
    shifts = (np.array(module.facts["mean"]) - np.array(model.facts["mean"])) / deviation
    if np.allclose(gains, 1) and np.allclose(shifts, 0, atol=1e-5):
        return
    # Padding stands for the mean, so at the borders another mean cannot be made up for.
    shifted = np.abs(shifts).max() > _INPUT_STEP
    for facts in model.facts["layers"]:
        padded = any(facts["padding"]) or facts["type"] == "convtranspose"
        is_linear = facts["weights"] and facts["type"] != "layernorm"
        if -1 in facts["inputs"] and (not is_linear or (padded and shifted)):
            raise refusal(
                f"it scales its input by mean={model.facts['mean']} and "
                f"deviation={model.facts['deviation']}, and layer {facts['name']} cannot make up "
                "for another scaling; give those, and scale the module's input by them"
            )
    for layer in model.layers:
        if -1 in layer.facts["inputs"]:
            rows, filters = np.indices(layer.weights.shape)
            groups = layer.facts["groups"]
            width = len(gains) // groups
            channels = rows % width + filters // (len(layer.bias) // groups) * width
            layer.bias = layer.bias + (layer.weights * shifts[channels]).sum(axis=0)
            layer.weights = layer.weights * gains[channels]


def _sibling(name: str, leaf: str) -> str:
    return name[: name.rfind(".") + 1] + leaf


@dataclass
class _Source:
    """The elements of some tensors from which a layer's weights or biases come."""

    parts: list[tuple[str, _Array, _Array]]  # a tensor, places in the layer, places in the tensor

    def put(self, values: _Array, state: State) -> None:
        for name, ours, theirs in self.parts:
            state[name].reshape(-1)[theirs] = values.reshape(-1)[ours]

    def get(self, shape: tuple[int, ...], state: State) -> _Array:
        values = np.zeros(shape)
        for name, ours, theirs in self.parts:
            values.reshape(-1)[ours] = state[name].reshape(-1)[theirs]
        return values


class _Codes:
    """Gives each element of some tensors a factor of its own."""

    def __init__(self, names: list[str], state: State) -> None:
        self._names = names
        self._starts = np.cumsum([0] + [state[name].size for name in names])

    def applied(self, state: State) -> State:
        coded = dict(state)
        for n, name in enumerate(self._names):
            bits = _ONE + _SPACING * (1 + np.arange(self._starts[n], self._starts[n + 1]))
            codes = bits.astype(np.int32).view(np.float32)
            coded[name] = state[name] * codes.reshape(state[name].shape)
        return coded

    def source(self, plain: _Array, coded: _Array) -> _Source | None:
        """None unless each value has grown by the factor of another element."""
        ours = np.flatnonzero(plain)
        with np.errstate(over="ignore"):
            factors = (coded.reshape(-1)[ours] / plain.reshape(-1)[ours]).astype(np.float32)
        steps = (factors.view(np.int32).astype(np.int64) - _ONE) / _SPACING - 1
        places = np.rint(steps).astype(np.int64)
        if not len(ours) or places.min() < 0 or places.max() >= self._starts[-1]:
            return None
        if np.abs(steps - places).max() > 0.4 or len(np.unique(places)) < len(places):
            return None
        owners = np.searchsorted(self._starts, places, side="right") - 1
        return _Source(
            [
                (self._names[n], ours[owners == n], places[owners == n] - self._starts[n])
                for n in np.unique(owners)
            ]
        )


class Writer:
    def __init__(
        self,
        parameters: State,
        buffers: State,
        lacking: set[str],
        read: Callable[[State], Network],
    ) -> None:
        """`lacking` names the biases that could be added. `read` takes tensors to replace."""
        self._read = read
        self._lacking = lacking
        self._statistics = [name for name in buffers if name.endswith("running_var")]
        # A frozen batch norm keeps its weight and its bias as buffers.
        norms = {_sibling(name, "") for name in self._statistics}
        self._state = parameters | {
            name: values for name, values in buffers.items() if _sibling(name, "") in norms
        }
        self._kernels: list[str] = []
        self._scales: list[str] = []
        self._shifts: list[str] = []
        self._biases: list[str] = []  # of the kernels
        for name, values in self._state.items():
            leaf = name.rpartition(".")[2]
            weight = self._state.get(_sibling(name, "weight"), np.empty(0))
            if leaf.startswith("running_"):
                continue
            if leaf == "bias" and weight.ndim > 1:
                self._biases.append(name)
            elif any(word in leaf for word in _SHIFT_WORDS):
                self._shifts.append(name)
            elif values.ndim > 1 and (leaf == "weight" or np.squeeze(values).ndim > 1):
                self._kernels.append(name)
            elif values.size > 1 or _sibling(name, "") in norms:
                self._scales.append(name)

    def solve(self, model: Network) -> State:
        """The module's new tensors, which may be more or of other sizes."""
        plain, weights, shifts = self._trace(model)
        if plain.facts["is_log_odds"]:
            model.merge_logits()
        if len(plain.layers[-1].bias) != len(model.layers[-1].bias):
            self._resize(plain.layers[-1], weights[-1], shifts[-1], len(model.layers[-1].bias))
            plain, weights, shifts = self._trace(model)
            if len(plain.layers[-1].bias) != len(model.layers[-1].bias):
                raise refusal("the module's last layer cannot be given other outputs")

        state = {name: values.copy() for name, values in self._state.items()}
        for name in self._scales:
            state[name][np.abs(state[name]) < _TINY_SCALE] = 1
        for n, (layer, source) in enumerate(zip(plain.layers, weights, strict=True)):
            if source:
                source.put(np.full(layer.weights.shape, _mark(n)), state)
        found = self._reading(state)
        _check_structure(model, found)
        _take_scaling(model, found)
        for n, (goal, own) in enumerate(zip(model.layers, found.layers, strict=True)):
            if source := weights[n]:
                gains = np.where(own.weights == 0, np.inf, own.weights / _mark(n))
                source.put(goal.weights / gains, state)
                shifts[n] = shifts[n] or self._own_bias(source, goal, own, state)
        found = self._settle_biases(model, found, shifts, state)
        for n, (goal, own) in enumerate(zip(model.layers, found.layers, strict=True)):
            _check_written(goal, own, bool(weights[n]), bool(shifts[n]))
        return state

    def _reading(self, state: State) -> Network:
        network = self._read(state)
        if network.facts["is_log_odds"]:
            network.merge_logits()
        return network

    def _trace(self, model: Network) -> tuple[Network, list[_Source | None], list[_Source | None]]:
        """Where each layer's weights come from, and the shift of any normalisation after it."""
        state = dict(self._state)
        for n, name in enumerate(self._kernels + self._scales + self._shifts):
            state[name] = np.full(state[name].shape, _mark(n))
        for name in self._biases + [_sibling(name, "running_mean") for name in self._statistics]:
            state[name] = np.zeros(state[name].shape)
        for name in self._statistics:
            state[name] = np.ones(state[name].shape)
        plain = self._reading(state)
        _check_structure(model, plain)

        kernels, moves = _Codes(self._kernels, state), _Codes(self._shifts, state)
        coded = self._reading(kernels.applied(moves.applied(state)))
        pairs = list(zip(plain.layers, coded.layers, strict=True))
        weights = [kernels.source(one.weights, other.weights) for one, other in pairs]
        shifts = [moves.source(one.bias, other.bias) for one, other in pairs]
        if self._scales and not all(weights):  # a normalisation is a layer by itself
            scales = _Codes(self._scales, state)
            for n, layer in enumerate(self._reading(scales.applied(state)).layers):
                weights[n] = weights[n] or scales.source(plain.layers[n].weights, layer.weights)
        return plain, weights, shifts

    def _resize(self, last: Layer, kernel: _Source | None, shift: _Source | None, to: int) -> None:
        name = kernel.parts[0][0] if kernel else ""
        if shift or name not in self._kernels or len(self._state[name]) != len(last.bias):
            raise refusal(
                f"it has {to} outputs, and the module's last layer cannot be given as many; "
                "replace that layer first"
            )
        self._state[name] = np.zeros((to, *self._state[name].shape[1:]))
        if _sibling(name, "bias") in self._state:
            self._state[_sibling(name, "bias")] = np.zeros(to)

    def _own_bias(self, kernel: _Source, goal: Layer, own: Layer, state: State) -> _Source | None:
        name = _sibling(kernel.parts[0][0], "bias")
        if name in self._lacking and not _is_near(goal.bias, own.bias, goal, _EXACT):
            state[name] = np.zeros(len(goal.bias))
        if name not in state or state[name].size != len(goal.bias):
            return None
        return _Source([(name, np.arange(len(goal.bias)), np.arange(len(goal.bias)))])

    def _settle_biases(
        self, model: Network, found: Network, shifts: list[_Source | None], state: State
    ) -> Network:
        """A layer's bias is a linear function of its source, whose slope is 1 as a rule.

        The first reading is from before the weights were written, and those may have moved the
        bias too. So the slope is measured only between the second and the third.
        """
        sources = {n: shift for n, shift in enumerate(shifts) if shift}
        slopes: dict[int, Any] = dict.fromkeys(sources, 1)
        for attempt in range(3):
            steps = {n: (model.layers[n].bias - found.layers[n].bias) / slopes[n] for n in sources}
            for n, source in sources.items():
                source.put(source.get(steps[n].shape, state) + steps[n], state)
            before, found = found, self._reading(state)
            pairs = [(model.layers[n], found.layers[n]) for n in sources]
            if all(_is_near(goal.bias, own.bias, goal, _EXACT / 10) for goal, own in pairs):
                break
            for n, step in steps.items() if attempt > 0 else ():
                moved = found.layers[n].bias - before.layers[n].bias
                slopes[n] = np.divide(moved, step, out=np.ones_like(step), where=moved * step != 0)
        return found


def _mark(n: int) -> float:
    """An exporter would merge two layers that had the same input and the same weights."""
    return 1 + n / 2**14


def _is_near(goal: _Array, found: _Array, layer: Layer, share: float) -> bool:
    size = max(np.abs(goal).max(), np.abs(layer.weights).max())
    return bool(np.abs(goal - found).max() <= share * size)


def _check_written(goal: Layer, found: Layer, has_weights: bool, has_bias: bool) -> None:
    for what, wanted, got, written in (
        ("weights", goal.weights, found.weights, has_weights),
        ("biases", goal.bias, found.bias, has_bias),
    ):
        if not _is_near(wanted, got, goal, _EXACT if written else _ROUNDED):
            cause = "shares those" if written else "has no parameter for them"
            raise refusal(f"the {what} of its {goal} differ from the module's, which {cause}")
