"""Arrays reach an imported network in the order that it expects."""

import numpy as np
import onnxruntime
import pytest
from graphs import Graph
from harness import niti, refusal, result


def flattened(*shape):
    g = Graph(*shape)
    g.gemm(g.Relu(g.gemm(g.Flatten("x"), int(np.prod(shape)), 32)), 32)
    return g


def convolved(*shape, order=None, reshape=None):
    g = Graph(*shape)
    x, sizes = "x", shape
    if order:
        x, sizes = g.Transpose(x, perm=order), [shape[axis - 1] for axis in order[1:]]
    if reshape:
        x, sizes = g.Reshape(x, [-1, *reshape]), reshape
    x = g.Relu(g.conv(x, 5, sizes[0], *[3] * len(sizes[1:])))
    g.gemm(g.Flatten(x), 5 * int(np.prod([size - 2 for size in sizes[1:]])))
    return g


def prepare(graph, **flags):
    """Imports the graph, and returns niti's shape, some samples and ONNX Runtime's scores."""
    x = np.random.default_rng(1).normal(size=(40, *graph.shape)).astype(np.float32)
    (scores,) = onnxruntime.InferenceSession(graph.save()).run(None, {"x": x})
    imported = result("import", "net.onnx", mean=0, deviation=1, out="m", **flags)
    return imported["input_shape"], x, scores


def agrees(x, scores, data="x.npz", **flags):
    np.savez("x.npz", x=x)
    niti("predict", weights="m", data=data, raw="out.npz", **flags)
    (ours,) = np.load("out.npz").values()
    return np.linalg.norm(ours - scores) < 0.06 * np.linalg.norm(scores - scores.mean(0))


# Each has its flags, and niti's shape.
INPUTS = {
    "grey image": (lambda: flattened(28, 28), {}, "28x28x1"),
    "oblong grey image": (lambda: flattened(12, 9), {"input_shape": "12x9x1"}, "12x9x1"),
    "flattened window": (lambda: flattened(32, 6), {}, "1x32x6"),
    "flattened channels": (lambda: flattened(6, 32), {}, "1x32x6"),
    "many sensors": (lambda: flattened(5, 20), {"input_shape": "1x5x20"}, "1x5x20"),
    "flattened cube": (lambda: flattened(5, 5, 5), {}, "5x5x5"),
    "sequence": (lambda: convolved(6, 32), {}, "1x32x6"),
    "short sequence": (lambda: convolved(20, 4), {}, "1x4x20"),
    "square sequence": (lambda: convolved(7, 7), {}, "1x7x7"),
    "square Keras sequence": (lambda: convolved(7, 7, order=[0, 2, 1]), {}, "1x7x7"),
    "short Keras sequence": (lambda: convolved(4, 20, order=[0, 2, 1]), {}, "1x4x20"),
    "cube": (lambda: convolved(5, 5, 5), {}, "5x5x5"),
    "Keras cube": (lambda: convolved(5, 5, 5, order=[0, 3, 1, 2]), {}, "5x5x5"),
    "many bands": (lambda: convolved(8, 6, 7), {}, "6x7x8"),
    "row of planes": (lambda: convolved(60, reshape=[3, 4, 5]), {}, "4x5x3"),
}


@pytest.mark.parametrize("name", INPUTS)
def test_an_array_in_the_networks_own_order_is_read_so(name):
    network, flags, expected = INPUTS[name]
    shape, x, scores = prepare(network(), **flags)
    assert shape == expected
    assert agrees(x, scores)


def test_an_array_in_nitis_order_is_read_too():
    _, x, scores = prepare(convolved(6, 32))
    turned = x.transpose(0, 2, 1)
    for array in (turned, turned[:, None], turned.reshape(len(x), -1), x[..., None]):
        assert agrees(array, scores)
    assert agrees(x.reshape(len(x), -1), scores, channels="first")
    _, x, scores = prepare(convolved(7, 7))
    assert agrees(x.transpose(0, 2, 1), scores, channels="last")
    assert agrees(x.transpose(0, 2, 1)[:, None], scores)


def test_a_network_that_takes_rows_gets_values_as_they_are():
    _, x, scores = prepare(flattened(60))
    assert agrees(x.reshape(-1, 3, 4, 5), scores)
    _, x, scores = prepare(convolved(60, reshape=[3, 4, 5]))
    np.savetxt("x.csv", x, delimiter=",")
    assert agrees(x, scores, data="x.csv")


@pytest.mark.parametrize(
    "network, sizes",
    [
        (lambda: convolved(6, 32), (12, 16)),
        (lambda: flattened(28, 28), (14, 56)),
        (lambda: convolved(32, 6, order=[0, 2, 1]), (6, 32)),
        (lambda: convolved(3, 6, 7), (3, 7, 6)),
    ],
)
def test_an_array_in_neither_order_is_refused(network, sizes):
    _, x, _ = prepare(network())
    np.savez("x.npz", x=x.reshape(-1, *sizes), y=np.arange(len(x)) % 6)
    message = f"is [N, {', '.join(map(str, sizes))}], but the model takes"
    assert message in refusal("predict", weights="m", data="x.npz")
    assert message in refusal("train", init="m", data="x.npz")


def test_a_tuned_model_remembers_the_order():
    _, x, _ = prepare(convolved(6, 32))
    y = np.arange(len(x)) % 2
    np.savez("own.npz", x=x, y=y)
    np.savez("turned.npz", x=x.transpose(0, 2, 1), y=y)
    own, turned = (
        result("train", init="m", data=f"{name}.npz", epochs=1, out="tuned")["model_sha256"]
        for name in ("own", "turned")
    )
    assert own == turned
    assert result("eval", weights="tuned", test="own.npz") == result(
        "eval", weights="tuned", test="turned.npz"
    )


def test_reshaping_for_a_model_that_was_not_imported_is_warned_of():
    np.savez("x.npz", x=np.random.default_rng(1).normal(size=(8, 6, 32)), y=np.arange(8) % 2)
    job = {"data": "x.npz", "input_shape": "1x32x6", "epochs": 1}
    assert "give --channels first" in niti("train", **job).stderr
    assert "give --channels first" not in niti("train", channels="first", **job).stderr
