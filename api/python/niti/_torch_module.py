"""What is done with a PyTorch module: exporting it, running it, and giving it new weights."""

import copy
import importlib
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._datasets import arrays_of, is_dataset, is_tensor, numpy_of
from ._running import run
from ._write_back import Network, State, Writer

_log = logging.getLogger("niti")


def samples_of(example: Any, input_shape: Sequence[int] | None) -> NDArray[np.float32]:
    """A batch as the module takes it."""
    if (example is None) == (input_shape is None):
        raise TypeError("give either example or input_shape")
    if input_shape is not None:
        *pixels, channels = input_shape
        return np.zeros((1, channels, *pixels), np.float32)
    if isinstance(example, tuple):
        raise TypeError("example must be one tensor; give a shape as input_shape=")
    samples = arrays_of(example, "example").x if is_dataset(example) else numpy_of(example)
    if samples.ndim < 2 or len(samples) == 0:
        raise _core.InputError("example must be a batch, with at least one sample")
    return samples.astype(np.float32, copy=False)


def own_copy(module: Any) -> Any:
    """The caller's module stays on its device, and in its mode."""
    return copy.deepcopy(module).cpu().float().eval()


@contextmanager
def exported(own: Any, samples: NDArray[np.float32]) -> Iterator[Path]:
    torch = importlib.import_module("torch")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "module.onnx")
        torch.onnx.export(own, (torch.tensor(samples[:1]),), str(path), verbose=False)
        yield path


def _tensors_in(output: Any) -> list[NDArray[Any]]:
    if is_tensor(output):
        return [numpy_of(output)]
    parts = output.values() if isinstance(output, Mapping) else output
    is_nested = isinstance(output, Mapping | tuple | list)
    return [tensor for part in parts for tensor in _tensors_in(part)] if is_nested else []


def outputs_of(own: Any, samples: NDArray[np.float32]) -> list[NDArray[Any]]:
    """Each with a row for each sample. The module gets one at a time, as when it was exported."""
    torch = importlib.import_module("torch")
    with torch.no_grad():
        rows = [_tensors_in(own(torch.tensor(sample[np.newaxis]))) for sample in samples]
    return [np.stack([part.reshape(-1) for part in parts]) for parts in zip(*rows, strict=True)]


def _state_of(tensors: Iterable[tuple[str, Any]]) -> State:
    arrays = ((name, numpy_of(tensor)) for name, tensor in tensors)
    return {
        name: np.array(array, np.float64, order="C")
        for name, array in arrays
        if array.dtype.kind == "f"
    }


def _assign(module: Any, state: State) -> None:
    """A tensor stays the same object, which an optimiser may hold, unless it changes its size."""
    torch = importlib.import_module("torch")
    for name, values in state.items():
        path, _, leaf = name.rpartition(".")
        owner = module.get_submodule(path)
        old, new = getattr(owner, leaf), torch.tensor(values)
        if old is not None and tuple(old.shape) == values.shape:
            with torch.no_grad():
                old.copy_(new)
            continue
        like = owner.weight if old is None else old
        setattr(owner, leaf, torch.nn.Parameter(new.to(like), like.requires_grad))
        for size in ("out_features", "out_channels"):
            if old is not None and hasattr(owner, size):
                setattr(owner, size, len(values))


def write_back(
    model: Network, module: Any, samples: NDArray[np.float32], flags: dict[str, str]
) -> None:
    """`flags` say how the module is read. It changes only once the result has been checked."""

    def read(state: State) -> Network:
        own = own_copy(module)
        _assign(own, state)
        with exported(own, samples) as path:
            parts, _ = run(lambda _: _core.read_network(flags | {"init": os.fspath(path)}))
        return Network(*parts)

    parameters, buffers = _state_of(module.named_parameters()), _state_of(module.named_buffers())
    lacking = {
        f"{name}.bias".lstrip(".")
        for name, part in module.named_modules()
        if getattr(part, "bias", False) is None
    }
    state = Writer(parameters, buffers, lacking, read).solve(model)
    _assign(module, state)
    if added := [name for name in state if name in lacking]:
        _log.warning("the module has gained %s, which its own class does not make", added)
    resized = [name for name, old in parameters.items() if old.shape != state[name].shape]
    if resized:
        _log.warning("the module's %s now have the model's outputs, and so another size", resized)
