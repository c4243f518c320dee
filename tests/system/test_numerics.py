"""A model's numerics is stored with it, and a new operator is a feature."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from harness import niti, refusal, result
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
    assert stored["numerics"] == 1 and "version" not in stored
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
