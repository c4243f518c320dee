"""Every operator and option is exported as ONNX that computes what niti does."""

from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from harness import blobs, niti, refusal, result

SCALES = (
    "scales = {multipliers = [16384, 9000, 5000, 12000, 7000, 16000], "
    "offsets = [9, -9, 5, 0, 3, -4], offset_exponent = -4}"
)
FUNCTIONS = "sigmoid tanh silu gelu hardswish hardsigmoid leakyrelu clip relu6"
# Each follows a convolution named a, which gives 6 x 7 x 4. A semicolon parts two layers.
LAYERS = [
    *(f'type = "{name}"' for name in FUNCTIONS.split()),
    'type = "hardsigmoid", slope = 0.4, offset = 0.25',
    'type = "leakyrelu", slope = 0.3',
    'type = "clip", min = -0.5, max = 1',
    'type = "globalpool"; type = "sigmoid", name = "b"; type = "multiply", inputs = ["a", "b"]',
    'type = "conv", filters = 1, kernel = 1, name = "b"; type = "multiply", inputs = ["b", "a"]',
    *(
        f'type = "tanh", name = "b"; type = "concat", inputs = ["b", "a", "b"], axis = "{axis}"'
        for axis in ("height", "width", "channels")
    ),
    'type = "slice", height = [1, -1], width = [0, 99, 2], channels = [1, 3]',
    'type = "split", parts = 3, part = 1, axis = "height"',
    'type = "gather", channels = [3, 0, 2]',
    'type = "shuffle", groups = 2',
    'type = "reshape", shape = [4, 7, 6]',
    'type = "resize", scale = [2, 3]',
    'type = "globalpool"; type = "resize", size = [2, 3]',
    *(
        f'type = "resize", size = [14, 5], mode = "{mode}", coordinates = "{coordinates}"'
        for mode in ("nearest", "linear")
        for coordinates in ("asymmetric", "half_pixel", "align_corners")
    ),
    'type = "resize", scale = 2, mode = "linear"',
    'type = "conv", filters = 5, dilation = [2, 3], padding = [2, 1, 0, 3], stride = [1, 2]',
    'type = "depthwise", dilation = 2, padding = "same"',
    'type = "conv1d", filters = 5, dilation = 2',
    'type = "convtranspose", filters = 3, kernel = 2, stride = 2',
    'type = "convtranspose", filters = 6, kernel = [3, 2], stride = [2, 3], padding = [1, 0], '
    f"output_padding = [1, 2], dilation = [1, 2], groups = 2, bias = true, {SCALES}",
    'type = "convtranspose", filters = 3, padding = [0, 1, 2, 0], output_padding = 2',
    'type = "layernorm"',
    f'type = "conv", filters = 6; type = "layernorm", epsilon = 0.1, bias = true, {SCALES}',
    'type = "avgpool", kernel = 3, stride = 2, padding = 1',
    'type = "avgpool", kernel = 3, stride = 2, padding = 1, count_padding = false',
]


def exported_outputs(x):
    niti("export", weights="m", out="m.onnx")
    onnx.checker.check_model("m.onnx", full_check=True)
    return onnxruntime.InferenceSession("m.onnx").run(None, {"input": x.astype(np.float32)})[0]


def raw_outputs(weights):
    niti("predict", weights=weights, data="x.npz", raw="out.npz")
    (values,) = np.load("out.npz").values()
    return values


def error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs - theirs.mean(0))


@pytest.mark.parametrize("layers", LAYERS)
def test_onnx_runtime_computes_what_niti_does(layers):
    first = 'type = "conv", filters = 4, padding = 1, name = "a"'
    tables = [first, *layers.split("; "), 'type = "dense"']
    Path("m.toml").write_text("layers = [" + ", ".join(f"{{{table}}}" for table in tables) + "]")
    random = np.random.default_rng(1)
    x = random.normal(size=(32, 6, 7, 3)) + random.normal(size=(32, 1, 1, 3))
    np.savez("x.npz", x=x, y=np.arange(32) % 8)
    niti("train", data="x.npz", model="m.toml", epochs=2, out="m")
    assert error(exported_outputs(x), raw_outputs("m")) < 0.05


@pytest.mark.parametrize("model, shape", [("mlp", (20,)), ("lenet5", (28, 28, 1))])
def test_the_export_of_a_trained_classifier_is_imported_again(model, shape):
    data = blobs(200, 1, shape)
    np.savez("x.npz", **data)
    niti("train", data="x.npz", model=model, epochs=5, out="m")
    data["x"] = data["x"].astype(float)
    data["x"].reshape(200, -1)[::2, :3] = 350  # beyond where inputs are clipped
    np.savez("x.npz", **data)
    expected = exported_outputs(data["x"])
    assert result("import", "m.onnx", out="again")["classes"] == 4
    assert error(raw_outputs("again"), expected) < 0.05


def test_an_export_that_compresses_its_inputs_points_to_its_model_file():
    np.savez("x.npz", **blobs(50, 1))
    niti("train", data="x.npz", task="regress", epochs=1, out="m")
    niti("export", weights="m", out="m.onnx")
    assert "use that model's own file" in refusal("import", "m.onnx", out="again")
