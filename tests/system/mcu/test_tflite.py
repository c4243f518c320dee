"""`export --format tflite`, in LiteRT, in TFLite Micro and through Arm's Vela compiler."""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
from ai_edge_litert import schema_py_generated as schema
from graphs import Graph
from harness import niti, refusal, result
from made_up import HOUSE, houses, write
from small_models import KINDS, LAYERS, error, finished, trained, with_operators
from task_cases import case_of

from bench.tflite_runtimes import Tflite, operators_off_the_npu

MORE_LAYERS = [
    'type = "maxpool", kernel = 3, stride = 2, padding = 1',
    'type = "maxpool", kernel = [2, 3], padding = [0, 1, 1, 0]; type = "relu"; type = "relu6"',
    'type = "conv", filters = 6, groups = 2, bias = true, stride = 2, padding = 3',
    'type = "conv", filters = 12, groups = 4; type = "relu6"',
    'type = "avgpool", kernel = 3, stride = 1, padding = 1, count_padding = false',
    'type = "clip", min = 0.25, max = 2',
    'type = "tanh", name = "b"; type = "concat", inputs = ' + json.dumps(["a", "b"] * 6),
]
REFUSED = {
    "layernorm": "has no int8 'layernorm'",
    "stride = 2, padding = 1, count_padding": "its own 'same' padding",
}


def contents(path):
    return schema.ModelT.InitFromPackedBuf(Path(path).read_bytes())


@pytest.mark.parametrize("kind", KINDS)
def test_both_runtimes_agree_with_niti_as_the_report_says(kind):
    model = trained(kind)
    report = model.export("m.tflite", calibrate="x.npz")
    file = contents("m.tflite")
    assert all(code.customCode is None for code in file.operatorCodes)
    for tensor in file.subgraphs[0].tensors:
        assert tensor.type == (schema.TensorType.INT8 if tensor.buffer == 0 else tensor.type)
        assert tensor.type in (schema.TensorType.INT8, schema.TensorType.INT32)
    own = model.predicted()
    for outputs in (Tflite(report)(model.x), Tflite(report, micro=True)(model.x)):
        if kind == "anomaly":
            assert (
                error(outputs["score"][:, 0], np.array([row["score"] for row in own.rows])) < 0.05
            )
            continue
        found = error(outputs["value" if kind == "regress" else "logits"], own.raw)
        assert found < 0.08 and report["output_error"] == pytest.approx(found, rel=0.5)
        if kind != "regress":
            assert np.mean(outputs["logits"].argmax(1) == own.raw.argmax(1)) > 0.95
            confidences = [row["confidence"] for row in own.rows]
            assert np.abs(outputs["probabilities"].max(1) - confidences).mean() < 0.02
    if kind in ("ds-cnn", "resnet8"):
        assert operators_off_the_npu("m.tflite") == 0


@pytest.mark.parametrize("layers", LAYERS + MORE_LAYERS)
def test_every_operator_is_computed_or_refused_by_name(layers):
    model = with_operators(layers)
    if cause := next((cause for part, cause in REFUSED.items() if part in layers), None):
        said = refusal("export", weights="m", calibrate="x.npz", out="m.tflite")
        assert cause in said and "1 cannot be exported" in said and not Path("m.tflite").exists()
        return
    report, expected = model.export("m.tflite", calibrate="x.npz"), model.predicted().raw
    assert error(Tflite(report)(model.x)["logits"], expected) < 0.08
    if "TFLite Micro has no GELU" not in str(report["caller_must"]):
        assert error(Tflite(report, micro=True)(model.x)["logits"], expected) < 0.08


def test_vela_is_seen_to_leave_an_operator_to_the_cpu():
    with_operators('type = "gather", channels = [3, 0, 2]').export("m.tflite", calibrate="x.npz")
    assert operators_off_the_npu("m.tflite") > 0


def test_photos_go_in_as_their_bytes():
    report = trained("resnet8").export("m.tflite", calibrate="x.npz")
    (given,) = Tflite(report).litert.get_input_details()
    assert given["quantization"] == (1, -128) and report["constants"] == {}


def test_targets_that_one_scale_cannot_hold_are_left_to_the_caller():
    write("t.csv", HOUSE, houses(500, 1))
    niti("train", data="t.csv", task="regress", label_column="price,bill", epochs=10, out="m")
    model = finished(
        np.array(
            [[area, age, kind == "gas", kind == "oil"] for area, age, kind, *_ in houses(99, 2)]
        )
    )
    report = model.export("m.tflite", calibrate="t.csv")
    assert "take each output y to the data's units" in report["caller_must"][-1]
    file = contents("m.tflite")
    texts = {
        entry.name: json.loads(bytes(file.buffers[entry.buffer].data))
        for entry in file.metadata
        if entry.name != b"model_sha256"
    }
    assert texts[b"constants"] == report["constants"] and texts[b"columns"][2] == "heating=gas"
    found, expected = Tflite(report)(model.x)["value"], model.predicted().raw
    assert all(error(found[:, n], expected[:, n]) < 0.03 for n in range(2))


def test_several_outputs_keep_their_names_their_shapes_and_their_own_scales():
    g = Graph(3, 8, 6)
    fine = g.Relu(g.conv("x", 8, 3, 3, 3, pads=[1] * 4))
    names = [
        g.Mul(g.conv(fine, 4, 8, 1, 1), 500.0),
        g.Sigmoid(g.conv(fine, 3, 8, 1, 1)),
        g.Softmax(g.Reshape(g.Transpose(g.conv(fine, 6, 8, 1, 1), perm=[0, 2, 3, 1]), [0, -1, 3])),
    ]
    network = g.model()
    del network.graph.output[:]
    network.graph.output.extend(onnx.helper.make_tensor_value_info(name, 1, None) for name in names)
    onnx.save(network, "net.onnx")
    niti("import", "net.onnx", mean=0, deviation=1, out="m")
    model = finished(np.random.default_rng(1).normal(size=(40, 8, 6, 3)))
    report = model.export("m.tflite", calibrate="x.npz")
    model.predicted()
    for found in (Tflite(report)(model.x), Tflite(report, micro=True)(model.x)):
        assert list(found) == names
        for name, expected in np.load("raw.npz").items():
            assert found[name].shape == expected.shape and error(found[name], expected) < 0.06


@pytest.mark.parametrize("share", [0.195, 0.2, 0.495])
def test_black_and_white_photos_go_in_as_their_bytes_and_dark_ones_say_otherwise(share):
    x = np.where(np.arange(6400).reshape(100, 8, 8, 1) * 77 % 200 < 200 * share, 255, 0)
    for name, pixels in (("bright", x), ("dark", x // 4)):
        np.savez("x.npz", x=pixels.astype(np.uint8), y=np.arange(100) % 2)
        niti("train", data="x.npz", epochs=1, out="m")
        report = result("export", weights="m", calibrate="x.npz", out="m.tflite")
        (given,) = Tflite(report).litert.get_input_details()
        is_warned = any("not for bytes" in step for step in report["caller_must"])
        assert (given["quantization"] == (1, -128)) == (name == "bright") != is_warned


@pytest.mark.parametrize("task", ["detect", "segment", "anomaly", "multilabel"])
def test_the_newer_tasks_run_in_both_runtimes(task):
    case = case_of(task)
    niti(
        "train",
        data=case.shares[2],
        out="m",
        **case.flags | ({} if task == "anomaly" else {"epochs": 20}),
    )
    np.savez("x.npz", x=case.x)
    niti("predict", weights="m", data="x.npz", raw="raw.npz")
    ((name, own),) = np.load("raw.npz").items()
    report = result("export", weights="m", calibrate="x.npz", out="m.tflite")
    for micro in (False, True):
        assert error(Tflite(report, micro=micro)(case.x)[name].reshape(own.shape), own) < 0.3
