"""ONNX networks become niti's, or are refused with the reason."""

import re
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from graphs import NETWORKS, Graph, dynamo, spelled_gelu, spelled_layer_norm, torchscript
from harness import niti, refusal, result

SCALING = {"mean": 100, "deviation": 50}


def softmax(scores):
    terms = np.exp(scores - scores.max(1, keepdims=True))
    return terms / terms.sum(1, keepdims=True)


def assert_predicts(weights, probabilities):
    rows = result("predict", weights=weights, data="x.npz", channels="last")["predictions"]
    answers, confidences = (
        np.array([float(row[key]) for row in rows]) for key in ("class", "confidence")
    )
    theirs = probabilities[np.arange(len(rows)), answers.astype(int)]
    assert np.mean(answers == probabilities.argmax(1)) > 0.9
    assert np.abs(theirs - confidences).mean() < 0.015


@pytest.mark.parametrize("network", NETWORKS, ids=lambda network: network.__name__)
def test_onnx_runtime_agrees_with_the_import_and_with_its_export(network):
    graph, (shape, axes) = network(), NETWORKS[network]
    random = np.random.default_rng(2)
    x = random.normal(100, 50, (200, *shape)) + random.normal(0, 60, (200, 1, 1, shape[2]))
    np.savez("x.npz", x=x)
    session = onnxruntime.InferenceSession(graph.save())
    pairs = ((x - 100) / 50).astype(np.float32).transpose(axes).reshape(-1, 2, *graph.shape)
    scores = np.concatenate([session.run(None, {"x": pair})[0] for pair in pairs])
    expected = scores if np.allclose(scores.sum(1), 1) else softmax(scores)
    imported = result("import", "net.onnx", out="m", **SCALING)
    assert (imported["input_shape"], imported["classes"]) == ("x".join(map(str, shape)), 6)
    assert_predicts("m", expected)

    niti("export", weights="m", out="back.onnx")
    onnx.checker.check_model("back.onnx", full_check=True)
    raw = x.astype(np.float32).reshape(200, *(shape[2:] if shape[:2] == (1, 1) else shape))
    (exported,) = onnxruntime.InferenceSession("back.onnx").run(["probabilities"], {"input": raw})
    assert np.abs(exported - expected).mean() < 0.003
    assert result("import", "back.onnx", out="again")["parameters"] == imported["parameters"]
    assert_predicts("again", expected)


def test_external_weights_are_read_from_beside_the_model_alone():
    whole = result("import", dynamo().save(), out="m", **SCALING)["model_sha256"]
    Path("models").mkdir()
    path = dynamo().save(
        "models/net.onnx", save_as_external_data=True, location="w", size_threshold=0
    )
    assert result("import", path, out="m", **SCALING)["model_sha256"] == whole
    weights = Path("models/w").read_bytes()
    Path("models/w").write_bytes(weights[:-40])
    assert "truncated" in refusal("import", path, out="m", **SCALING)
    Path("models/w").unlink()
    assert "keep that file beside the model" in refusal("import", path, out="m", **SCALING)
    Path("w").write_bytes(weights)
    for location in ("../w", "models/../../w", str(Path("w").absolute())):
        model = onnx.load(path, load_external_data=False)
        model.graph.initializer[0].external_data[0].value = location
        Path("models/bad.onnx").write_bytes(model.SerializeToString())
        assert "outside the model's folder" in refusal(
            "import", "models/bad.onnx", out="m", **SCALING
        )


REFUSED = {
    "import the float network": lambda g, x: g.ConvInteger(x, np.ones((4, 4, 1, 1), np.int8)),
    "no dilated pools": lambda g, x: g.MaxPool(x, kernel_shape=[2, 2], dilations=[2, 2]),
    "no constant but zero": lambda g, x: g.Pad(x, [0, 0, 1, 1] * 2, 1.0),
    "only a max pool can take": lambda g, x: g.Pad(x, [0, 0, 1, 1] * 2, -np.inf),
    "joins no constant but zeros": lambda g, x: g.Concat(x, np.ones((1, 1, 4, 4)), axis=1),
    "does not have Div by a layer's output": lambda g, x: g.Div(x, g.Sigmoid(x)),
    "does not have Erf": lambda g, x: g.Mul(x, g.Add(g.Erf(x), 1.0)),  # it is not quite GELU
    "does not have Softmax before the end": lambda g, x: g.Softmax(x, axis=1),
    "no power but the square": lambda g, x: g.Pow(x, 3.0),
    "cannot round": lambda g, x: g.Cast(g.Cast(x, to=7), to=1),
    "its mode is 'cubic'": lambda g, x: g.Resize(x, "", [1.0, 1, 2, 2], mode="cubic"),
    "is 'tf_crop_and_resize'": lambda g, x: g.Resize(
        x, "", [1.0, 1, 2, 2], coordinate_transformation_mode="tf_crop_and_resize"
    ),
    "does not antialias": lambda g, x: g.Resize(
        x, "", [1, 1, 0.5, 0.5], mode="linear", antialias=1
    ),
    "cannot interpolate": lambda g, x: g.Resize(x, "", [1, 1, 1.4, 1.4], mode="linear"),
    "does not know its attribute 'sparsity'": lambda g, x: g.conv(x, 4, 4, 1, 1, sparsity=2),
    "does not know its attribute 'broadcast'": lambda g, x: g.Mul(x, g.Sigmoid(x), broadcast=1),
    "'strides' has the wrong type": lambda g, x: g.conv(x, 4, 4, 1, 1, strides=2),
    "its auto_pad is 'SAME'": lambda g, x: g.conv(x, 4, 4, 3, 3, auto_pad="SAME"),
    "not that of its weights": lambda g, x: g.conv(x, 4, 4, 3, 3, kernel_shape=[1, 1]),
    "call eval() first": lambda g, x: g.Dropout(x, 0.5, True),
    "only its first output": lambda g, x: g.several("MaxPool", 2, x, kernel_shape=[2, 2])[1],
    "not that of its QuantizeLinear": lambda g, x: g.DequantizeLinear(
        g.QuantizeLinear(x, 0.1), 0.2
    ),
    "NaN": lambda g, x: g.Conv(x, np.full((4, 4, 1, 1), np.nan)),
    "nothing before it gives 'later'": lambda g, x: g.Add(x, "later"),
    "size is negative, or above": lambda g, x: g.Add(x, g.ConstantOfShape([10**6, 10**6])),
    "far larger than its weights": lambda g, x: g.Pad(x, [0, 0, 0, 10**9] * 2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_niti_cannot_copy_is_refused(message):
    g = Graph(3, 6, 6)
    g.Flatten(g.GlobalAveragePool(REFUSED[message](g, g.conv("x", 4, 3, 3, 3))))
    assert message in refusal("import", g.save(), out="m", **SCALING)
    assert not Path("m").exists()


@pytest.mark.parametrize(
    ("message", "ending"),
    [
        ("over two or more classes", lambda g, x: g.Softmax(x, axis=-1)),
        ("over two or more classes", lambda g, x: g.Softmax(g.gemm(g.Flatten(x), 64), axis=0)),
        ("part of a softmax", lambda g, x: g.Gather(g.Softmax(x, axis=1), [0, 1], axis=1)),
        ("can only come last", lambda g, x: g.Add(g.Softmax(x, axis=1), 1.0)),
    ],
)
def test_a_softmax_is_left_out_only_if_it_ends_a_classifier(message, ending):
    g = Graph(3, 6, 6)
    ending(g, g.conv("x", 4, 3, 3, 3))
    assert message in refusal("import", g.save(), out="m", **SCALING)


def test_a_refusal_names_every_missing_operator_and_no_other():
    g = Graph(5, 8)
    state = g.Expand(np.zeros((1, 1, 8)), g.Concat([1], g.Shape("x", end=1), [8], axis=0))
    weights = np.ones((1, 32, 8))
    x = g.LSTM(g.Transpose("x", perm=[1, 0, 2]), weights, weights, "", "", state, hidden_size=8)
    x = spelled_gelu(g, spelled_layer_norm(g, g.Squeeze(x, [1]), -1, 8))
    x = g.MatMul(g.Softmax(g.MatMul(x, g.Transpose(x))), g.Softplus(g.Softplus(x)))
    g.Add(g.Sqrt(x), g.Pad("x", [0, 1, 0] * 2, 1.0))
    message = refusal("import", g.save(), out="m", **SCALING)
    assert set(re.findall(r"(?:have|,) ([^(]+) \(node", message)) == {
        "LSTM",
        "MatMul of two layers' outputs",
        "Softmax before the end",
        "Softplus",
        "Sqrt",
    }
    assert message.count("Softplus") == 1
    assert "no constant but zero" in message


def test_damaged_files_and_open_questions_are_refused():
    whole = Path(torchscript().save()).read_bytes()
    assert "give the --mean and --deviation" in refusal("import", "net.onnx", out="m")
    assert "does not fit 30x30x3" in refusal(
        "import", "net.onnx", input_shape="30x30x3", out="m", **SCALING
    )
    for contents in (b"", whole[: len(whole) // 2], b"<html>"):
        Path("bad.onnx").write_bytes(contents)
        assert "is damaged" in refusal("import", "bad.onnx", out="m", **SCALING)
    graph = dynamo()
    graph.shape = (3, "height", "width")
    assert "give --input-shape" in refusal("import", graph.save(), out="m", **SCALING)
    assert (
        result("import", "net.onnx", input_shape="16x20x3", out="m", **SCALING)["input_shape"]
        == "16x20x3"
    )
    graph.opset = 6
    assert "opset 6" in refusal("import", graph.save(), out="m", **SCALING)
