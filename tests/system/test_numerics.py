"""A model's numerics is stored with it, and a new operator is a feature."""

import json
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from harness import blobs, niti, refusal, result
from named_layers import write_model
from safetensors import safe_open
from safetensors.numpy import load_file, save_file


def description(path):
    with safe_open(path, "numpy") as file:
        return json.loads(file.metadata()["model"])


def trained(data, model, **more):
    return result("train", data=data, model=model, epochs=2, **more)["model_sha256"]


@pytest.mark.parametrize("more", [{}, {"freeze": 1}])
def test_a_name_changes_nothing(data, more):
    plain = trained(data, write_model("plain.toml"), **more)
    assert trained(data, write_model("named.toml", name="first"), out="m", **more) == plain
    stored = description("m")
    assert "numerics" not in stored and "version" not in stored
    assert not any("name" in layer for layer in stored["architecture"]["layers"])
    assert trained(data, "plain.toml", numerics="legacy", **more) == plain
    assert trained(data, "named.toml", numerics="legacy", out="m", **more) != plain
    assert (description("m")["numerics"], description("m")["version"]) == (2, 2)


def test_a_model_keeps_its_numerics_when_it_is_trained_further(data):
    trained(data, write_model("named.toml", name="first"), numerics="legacy", out="m")
    niti("train", data=data, init="m", epochs=0, out="again")
    assert description("again")["numerics"] == 2
    assert result("predict", weights="again", data=data) == result(
        "predict", weights="m", data=data
    )


def test_numerics_that_only_the_last_layer_needed_go_with_it(data):
    scaled = '{type = "dense", scales = {multipliers = [9000, 9000, 9000, 9000]}}'
    Path("m.toml").write_text(f'layers = [{{type = "dense", units = 9}}, {scaled}]')
    trained(data, "m.toml", out="m")
    np.savez("other.npz", **blobs(100, 1, classes=6))
    niti("train", data="other.npz", init="m", epochs=1, out="again")
    assert description("m")["numerics"] == 2 and "numerics" not in description("again")


def test_an_unknown_operator_asks_for_an_upgrade(data):
    trained(data, write_model("plain.toml"), out="m")
    Path("later").write_bytes(Path("m").read_bytes().replace(b"relu", b"lstm"))
    assert "upgrade niti" in refusal("eval", weights="later", test=data)


@pytest.mark.parametrize(
    ("numerics", "message"),
    [(2, "do not match their checksum"), (3, "not a version from 1 to 2"), ("1", "not a version")],
)
def test_a_wrong_numerics_is_refused(data, numerics, message):
    trained(data, write_model("plain.toml"), out="m")
    with safe_open("m", "numpy") as file:
        metadata = file.metadata()
    metadata["model"] = json.dumps(description("m") | {"numerics": numerics})
    save_file(load_file("m"), "bad", metadata)
    assert message in refusal("eval", weights="bad", test=data)


def test_leaky_relu_learns_and_exports(data):
    model = write_model("leaky.toml", activation='type = "leakyrelu", slope = 0.3')
    with_relu = result("train", data=data, model=write_model("relu.toml"), epochs=3)["accuracy"]
    leaky = result("train", data=data, model=model, epochs=3, out="m")["accuracy"]
    assert leaky > with_relu - 0.03 > 0.5
    assert trained(data, model) == trained(data, model, backend="reference")
    niti("export", weights="m", out="m.onnx")
    x = np.load(Path(data) / "test.npz")["x"]
    np.savez("test.npz", x=x)
    (theirs,) = onnxruntime.InferenceSession("m.onnx").run(
        ["probabilities"], {"input": x.astype(np.float32)}
    )
    ours = result("predict", weights="m", data="test.npz")["predictions"]
    assert np.abs(theirs.max(1) - [row["confidence"] for row in ours]).mean() < 0.01
    steep = write_model("steep.toml", activation='type = "leakyrelu", slope = 2')
    assert "'slope' must be a number from 0 to 1" in refusal("train", data=data, model=steep)


@pytest.mark.parametrize("alpha", [None, 0.25, 1.5])
def test_leaky_relu_is_imported(alpha):
    random = np.random.default_rng(1)
    weights = {"w1": random.normal(size=(6, 16)), "w2": random.normal(size=(16, 3)) / 4}
    nodes = [
        onnx.helper.make_node("MatMul", ["x", "w1"], ["a"]),
        onnx.helper.make_node("LeakyRelu", ["a"], ["b"], **{"alpha": alpha} if alpha else {}),
        onnx.helper.make_node("MatMul", ["b", "w2"], ["c"]),
        onnx.helper.make_node("Softmax", ["c"], ["y"]),
    ]
    x, y = (
        onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["n", size])
        for name, size in (("x", 6), ("y", 3))
    )
    constants = [onnx.numpy_helper.from_array(w.astype(np.float32), n) for n, w in weights.items()]
    graph = onnx.helper.make_graph(nodes, "leaky", [x], [y], constants)
    opsets = [onnx.helper.make_opsetid("", 13)]
    onnx.save(onnx.helper.make_model(graph, opset_imports=opsets, ir_version=7), "net.onnx")
    flags = {"mean": 0, "deviation": 1, "out": "m"}
    niti("import", "net.onnx", **flags)
    samples = random.normal(size=(200, 6)).astype(np.float32)
    np.savez("samples.npz", x=samples)
    (theirs,) = onnxruntime.InferenceSession("net.onnx").run(None, {"x": samples})
    ours = result("predict", weights="m", data="samples.npz")["predictions"]
    assert np.abs(theirs.max(1) - [row["confidence"] for row in ours]).mean() < 0.015


def test_a_wrong_layer_type_lists_them_all(data):
    model = write_model("m.toml", activation='type = "leaky_relu"')
    assert "leakyrelu" in refusal("train", data=data, model=model)
