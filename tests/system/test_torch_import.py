"""PyTorch's state dictionaries: batch norm is folded in, and no guess is silent."""

from pathlib import Path

import numpy as np
import pytest
from harness import niti, refusal, result
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.numpy import save_file

JOB = {"model": "net.toml", "init": "state", "mean": 0, "deviation": 1, "epochs": 0, "out": "m"}
DATA = {"data": "data.npz", "test": "data.npz"}


class State(dict):
    """Each method adds a module's tensors, and returns its output."""

    def __init__(self):
        super().__init__()
        self.random = np.random.default_rng(1)

    def draw(self, name, *shape, deviation=0.3):
        self[name] = self.random.normal(0, deviation, shape).astype(np.float32)
        return self[name]

    def linear(self, name, x, outputs):
        return x @ self.draw(f"{name}.weight", outputs, x.shape[1]).T

    def norm(self, name, x):
        gain, shift, mean = (
            self.draw(f"{name}.{part}", x.shape[1]) for part in ("weight", "bias", "running_mean")
        )
        variance = self[f"{name}.running_var"] = self.random.uniform(0.01, 1, x.shape[1])
        self[f"{name}.num_batches_tracked"] = np.array(7)
        return (x - mean) / np.sqrt(variance + 1e-5) * gain + shift

    def save(self, x, scores, *layers):
        save_file(self, "state")
        np.savez("data.npz", x=x, y=scores.argmax(1))
        assert np.bincount(scores.argmax(1)).max() < 0.8 * len(x)
        Path("net.toml").write_text(
            "layers = [" + ", ".join(f"{{{layer}}}" for layer in layers) + "]"
        )


def hidden(more=""):
    return f'type = "dense", units = 16{more}', 'type = "relu"'


def rows(columns=16):
    return np.random.default_rng(2).normal(0, 1, (500, columns))


def accuracy(classes, **flags):
    return result("train", classes=",".join(map(str, range(classes))), **JOB | DATA | flags)[
        "accuracy"
    ]


@pytest.mark.parametrize(
    "names",
    [
        ("net.0", None, "net.2", "net.3"),
        ("conv1", None, "conv2", "bn2"),
        ("block.conv_a", "block.bn1", "block.conv_b", "block.bn2"),
    ],
)
def test_batch_norm_is_folded_into_the_layer_before_it(names):
    state, x = State(), rows()
    y = x
    for layer, norm in (names[:2], names[2:]):
        y = state.linear(layer, y, 16)
        y = np.maximum(state.norm(norm, y) if norm else y, 0)
    scores = state.linear("out", y, 5)
    state["out.bias"] = -scores.mean(0)
    state.save(x, scores + state["out.bias"], *hidden(), *hidden(), 'type = "dense"')
    assert accuracy(5) > 0.95


def test_batch_norm_that_may_be_elsewhere_is_refused():
    state, x = State(), rows()
    y = state.norm("2", np.maximum(state.linear("0", x, 16), 0))
    state.save(x, state.linear("3", y, 5), *hidden(), 'type = "dense"')
    assert "cannot tell which layer batch norm 2" in refusal("train", **JOB | DATA)


def test_equal_shapes_get_a_warning_until_the_model_names_them():
    state, x = State(), rows()
    y = np.maximum(state.linear("bottleneck", np.maximum(state.linear("hidden", x, 16), 0), 16), 0)
    scores = state.linear("out", y, 5)
    state.save(x, scores, *hidden(), *hidden(), 'type = "dense"')
    assert (
        "warning: bottleneck, hidden all fit layer dense1"
        in niti("train", classes="0,1,2,3,4", **JOB | DATA).stderr
    )
    state.save(x, scores, *hidden(', source = "hidden"'), *hidden(), 'type = "dense"')
    assert "warning" not in niti("train", classes="0,1,2,3,4", **JOB | DATA).stderr
    assert accuracy(5) > 0.95


def test_numbered_classes_that_sort_otherwise_as_text_get_a_warning():
    state, x = State(), rows()
    state.save(x, state.linear("out", x, 12), 'type = "dense"')
    assert "in the order 0, 1, 10, 11, 2" in niti("train", **JOB | DATA).stderr


def test_a_last_layer_with_other_inputs_is_refused_and_one_with_other_classes_starts_anew():
    state, x = State(), rows()
    scores = state.linear("1", np.maximum(state.linear("0", x, 16), 0), 5)
    state.save(x, scores, *hidden(), 'type = "dense"')
    assert "starts anew" in niti("train", classes="0,1,2,3,4,5", **JOB | DATA).stderr
    state.draw("1.weight", 5, 20)
    state.save(x, scores, *hidden(), 'type = "dense"')
    assert "takes 20 inputs in the file, and 16 in the model" in refusal("train", **JOB | DATA)


@pytest.mark.parametrize("layer", ['type = "conv1d", kernel = 3', 'type = "conv", kernel = [1, 3]'])
def test_a_one_dimensional_convolution(layer):
    state, x = State(), rows(12)
    windows = sliding_window_view(x.reshape(-1, 6, 2), 3, axis=1)
    y = np.einsum("ntck,fck->nft", windows, state.draw("0.weight", 4, 2, 3)).reshape(-1, 16)
    state.save(x, state.linear("1", y, 5), f"{layer}, filters = 4", 'type = "dense"')
    assert accuracy(5, input_shape="1x6x2") > 0.95


def test_transposed_convolutions_and_layer_norm():
    state = State()
    x = np.random.default_rng(2).normal(0, 1, (300, 4, 3, 5))
    kernel = state.draw("0.weight", 4, 3, 2, 3)
    # Each input adds its window, for the filters of its own group.
    wide = np.zeros((300, 6, 6, 11))
    for channel, row, column in np.ndindex(4, 3, 5):
        first = channel // 2 * 3
        wide[:, first : first + 3, 2 * row : 2 * row + 2, 2 * column : 2 * column + 3] += (
            x[:, channel, row, column, None, None, None] * kernel[channel]
        )
    units = state.linear("1", wide.reshape(300, -1), 16)
    normal = (units - units.mean(1, keepdims=True)) / units.std(1, keepdims=True)
    gains, shifts = state.draw("2.weight", 16, deviation=1), state.draw("2.bias", 16)
    scores = state.linear("3", normal * gains + shifts, 3)
    state.save(
        x.transpose(0, 2, 3, 1),
        scores,
        'type = "convtranspose", filters = 6, kernel = [2, 3], stride = 2, groups = 2',
        'type = "dense", units = 16',
        'type = "layernorm"',
        'type = "dense"',
    )
    assert accuracy(3, channels="last") > 0.95
