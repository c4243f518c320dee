"""Every operator and option is exported as ONNX that computes what niti does."""

import subprocess
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from graphs import Graph
from harness import NITI, blobs, niti, refusal, result
from small_models import KINDS, LAYERS, error, trained, with_operators


def exported_outputs(x):
    niti("export", weights="m", out="m.onnx")
    onnx.checker.check_model("m.onnx", full_check=True)
    return onnxruntime.InferenceSession("m.onnx").run(None, {"input": x.astype(np.float32)})[0]


def raw_outputs(weights):
    niti("predict", weights=weights, data="x.npz", raw="out.npz")
    (values,) = np.load("out.npz").values()
    return values


def run_onnx(path, x):
    onnx.checker.check_model(path, full_check=True)
    session = onnxruntime.InferenceSession(path)
    return dict(
        zip(
            (one.name for one in session.get_outputs()),
            session.run(None, {"input": x}),
            strict=True,
        )
    )


@pytest.mark.parametrize("layers", LAYERS)
def test_onnx_runtime_computes_what_niti_does(layers):
    model = with_operators(layers)
    expected = raw_outputs("m")
    assert error(exported_outputs(model.x), expected) < 0.05
    assert (
        result("import", "m.onnx", out="again")["model_sha256"]
        == model.export("m2")["model_sha256"]
    )
    model.export("q.onnx", format="onnx-int8", calibrate="x.npz")
    assert error(run_onnx("q.onnx", model.x)["logits"], expected) < 0.08


@pytest.mark.parametrize("kind", KINDS)
def test_the_float_export_is_plain_and_is_imported_as_the_model_that_it_was(kind):
    trained(kind).export("m.onnx")
    graph = onnx.load("m.onnx").graph
    assert not any("Linear" in node.op_type for node in graph.node)
    niti("import", "m.onnx", out="again")
    assert Path("again").read_bytes() == Path("m").read_bytes()


@pytest.mark.parametrize("kind", KINDS)
def test_onnx_runtime_fuses_the_int8_export_and_agrees_as_the_report_says(kind):
    model = trained(kind)
    report = model.export("q.onnx", format="onnx-int8", calibrate="x.npz")
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = "fused.onnx"
    onnxruntime.InferenceSession("q.onnx", options)
    assert not {node.op_type for node in onnx.load("fused.onnx").graph.node} & {
        "Conv",
        "Gemm",
        "FusedConv",
    }
    own, outputs = model.predicted(), run_onnx("q.onnx", model.x)
    if kind == "anomaly":
        assert error(outputs["score"][:, 0], np.array([row["score"] for row in own.rows])) < 0.05
    else:
        found = error(outputs["value" if kind == "regress" else "logits"], own.raw)
        assert found < 0.08 and report["output_error"] == pytest.approx(found, rel=0.5)


def test_no_two_products_overflow_16_bits():
    trained("mobilenetv2").export("q.onnx", format="onnx-int8", calibrate="x.npz")
    (weights,) = [
        one for one in onnx.load("q.onnx").graph.initializer if one.name == "conv4.weight"
    ]
    pairs = np.moveaxis(onnx.numpy_helper.to_array(weights).astype(int), 1, -1).reshape(8, -1, 2)
    assert 120 * 255 < np.abs(pairs.sum(2)).max() * 255 < 2**15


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
    # A graph that has been changed is read as any other is.
    changed = onnx.load("m.onnx")
    bias = [one for one in changed.graph.initializer if one.name.endswith(".bias")][-1]
    bias.raw_data = (onnx.numpy_helper.to_array(bias) + np.float32([9, 0, 0, 0])).tobytes()
    onnx.save(changed, "m.onnx")
    niti("import", "m.onnx", out="again")
    assert error(raw_outputs("again") - [9, 0, 0, 0], expected) < 0.05


def test_an_export_of_release_0_2_is_imported():
    g = Graph(3)
    x = g.Mul(g.Sub(g.Reshape("x", [-1, 1, 1, 3]), [1.0, 2.0, 3.0]), [16.0, 32.0, 8.0])
    x = g.Where(g.Less(g.Abs(x), np.inf), x, 0.0)
    size = g.Floor(g.Add(g.Abs(x), 0.5))
    x = g.Mul(g.Clip(g.Mul(g.Sign(x), size), -127.0, 127.0), 1 / 32)
    g.Flatten(g.conv(g.Transpose(x, perm=[0, 3, 1, 2]), 4, 3, 1, 1))
    model = g.model()
    model.producer_name = "niti"
    onnx.save(model, "old.onnx")
    x = np.random.default_rng(1).normal(2, 1, (50, 3)).astype(np.float32)
    np.savez("x.npz", x=x)
    niti("import", "old.onnx", out="again")
    assert (
        error(raw_outputs("again"), onnxruntime.InferenceSession("old.onnx").run(None, {"x": x})[0])
        < 0.05
    )


def test_a_changed_export_that_compresses_its_inputs_points_to_its_model_file():
    np.savez("x.npz", **blobs(50, 1))
    niti("train", data="x.npz", task="regress", epochs=1, out="m")
    niti("export", weights="m", out="m.onnx")
    changed = onnx.load("m.onnx")
    changed.graph.node[-1].op_type = "Sub"
    onnx.save(changed, "m.onnx")
    assert "use that model's own file" in refusal("import", "m.onnx", out="again")


def test_a_pipe_gets_the_file_and_no_report(data):
    niti("train", data=data, epochs=0, out="m")
    niti("export", weights="m", out="m.onnx")
    line = [NITI, "export", "--weights", "m", "--format", "onnx", "--out", "/dev/stdout"]
    piped = subprocess.run(line, capture_output=True, check=True).stdout
    assert piped == Path("m.onnx").read_bytes()
