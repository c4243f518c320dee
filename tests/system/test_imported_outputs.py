"""What comes out of an imported network: classes, numbers, maps and several outputs."""

import json

import numpy as np
import onnx
import onnxruntime
import pytest
from graphs import Graph
from harness import niti, refusal, result
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

RAW_INPUTS = {"mean": 0, "deviation": 1}


def save(graph, *outputs):
    """Writes net.onnx. Its outputs are the last node's, unless others are named."""
    model = graph.model()
    if outputs:
        del model.graph.output[:]
        model.graph.output.extend(
            onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None)
            for name in outputs
        )
    onnx.save(model, "net.onnx")


def onnx_outputs(path, x):
    session = onnxruntime.InferenceSession(path)
    values = session.run(None, {session.get_inputs()[0].name: x})
    return dict(zip((output.name for output in session.get_outputs()), values, strict=True))


def samples(graph, count=64, seed=1):
    x = np.random.default_rng(seed).normal(size=(count, *graph.shape)).astype(np.float32)
    np.savez("x.npz", x=x)
    return x


def raw_outputs(weights="m"):
    niti("predict", weights=weights, data="x.npz", raw="out.npz")
    return dict(np.load("out.npz"))


def assert_close(ours, theirs, tolerance=0.06):
    """The same names, order and shapes, and errors that are small beside the samples' spread."""
    assert list(ours) == list(theirs)
    for name, values in theirs.items():
        assert (ours[name].shape, ours[name].dtype) == (values.shape, np.float32)
        spread = np.linalg.norm(values - values.mean(0))
        assert np.linalg.norm(ours[name] - values) < tolerance * spread, name


def mlp(outputs, inputs=12):
    g = Graph(inputs)
    return g, g.gemm(g.Relu(g.gemm("x", inputs, 32)), 32, outputs)


def features():
    g = Graph(3, 8, 6)
    return g, g.Relu(g.conv("x", 8, 3, 3, 3, pads=[1] * 4))


def detector():
    g, fine = features()
    coarse = g.Relu(g.conv(fine, 8, 8, 3, 3, strides=[2, 2], pads=[1] * 4))
    boxes = g.Reshape(g.Transpose(g.conv(fine, 8, 8, 1, 1), perm=[0, 2, 3, 1]), [0, -1, 4])
    scores = g.Sigmoid(g.conv(coarse, 3, 8, 1, 1))
    save(g, boxes, scores, g.gemm(g.Flatten(g.GlobalAveragePool(coarse)), 8, 1))
    return g


def segmenter():
    g, x = features()
    g.Transpose(g.Softmax(g.conv(x, 3, 8, 1, 1), axis=1), perm=[0, 2, 1, 3])
    save(g)
    return g


def halves():
    g, x = features()
    both = g.conv(x, 6, 8, 1, 1)
    save(g, g.Slice(both, [3], [5], [1]), g.Slice(both, [0], [2], [1]))
    return g


def ending(outputs, *operators):
    def network():
        g, x = mlp(outputs)
        for operator in operators:
            x = getattr(g, operator)(x)
        save(g)
        return g

    return network


def pooled_logit():
    g, x = features()
    g.Sigmoid(g.Flatten(g.GlobalAveragePool(g.conv(x, 1, 8, 6, 6))))
    save(g)
    return g


def two_regressions():
    g, first = mlp(1)
    save(g, first, g.Mul(g.gemm(g.Relu(g.gemm("x", 12, 32)), 32, 2), 1e4))
    return g


# Each has its flags, and the task that it gets.
NETWORKS = {
    "logits": (ending(5), {}, "classify"),
    "softmax": (ending(5, "Softmax"), {}, "classify"),
    "log-softmax": (ending(5, "LogSoftmax"), {}, "classify"),
    "sigmoid": (ending(1, "Sigmoid"), {}, "classify"),
    "one logit": (ending(1), {"task": "classify"}, "classify"),
    "pooled logit": (pooled_logit, {}, "classify"),
    "many labels": (ending(5, "Sigmoid"), {}, "raw"),
    "one of many labels": (ending(5, "Sigmoid"), {"task": "classify"}, "classify"),
    "one number": (ending(1), {}, "regress"),
    "bounded number": (ending(1, "Tanh"), {}, "regress"),
    "numbers": (ending(3), {"task": "regress"}, "regress"),
    "two regressions": (two_regressions, {"task": "regress"}, "regress"),
    "autoencoder": (ending(12), {"task": "anomaly"}, "anomaly"),
    "detector": (detector, {}, "raw"),
    "segmenter": (segmenter, {}, "raw"),
    "halves": (halves, {}, "raw"),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_raw_outputs_are_onnx_runtimes(name):
    network, flags, task = NETWORKS[name]
    x = samples(network())
    assert result("import", "net.onnx", out="m", **flags, **RAW_INPUTS)["task"] == task
    expected = onnx_outputs("net.onnx", x)
    assert_close(raw_outputs(), expected)

    niti("export", weights="m", out="back.onnx")
    onnx.checker.check_model("back.onnx", full_check=True)
    exported = onnx_outputs("back.onnx", np.moveaxis(x, 1, -1))
    joined = np.hstack([values.reshape(len(x), -1) for values in expected.values()])
    if task == "raw":
        assert_close(exported, expected)
    elif task == "regress":
        assert_close(exported, {"value": joined})
    elif task == "anomaly":
        scores = np.mean((joined - x) ** 2, axis=1, keepdims=True)
        rows = result("predict", weights="m", data="x.npz")["predictions"]
        assert np.allclose([[row["score"]] for row in rows], scores, rtol=0.1)
        assert np.allclose(exported["score"], scores, rtol=0.1)


def test_one_output_gives_two_classes_their_probabilities():
    x = samples(ending(1, "Sigmoid")())
    niti("import", "net.onnx", classes="no,yes", out="m", **RAW_INPUTS)
    rows = result("predict", weights="m", data="x.npz")["predictions"]
    ours = [row["confidence"] if row["class"] == "yes" else 1 - row["confidence"] for row in rows]
    (theirs,) = onnx_outputs("net.onnx", x).values()
    assert np.abs(ours - theirs[:, 0]).max() < 0.03


def test_a_classifiers_other_outputs_are_left_out_unless_they_are_asked_for():
    g, scores = mlp(4)
    alone = result("import", g.save(), out="m", **RAW_INPUTS)["model_sha256"]
    save(g, scores, g.ArgMax(scores))
    assert result("import", "net.onnx", out="m", **RAW_INPUTS)["model_sha256"] == alone
    save(g, scores, g.Softmax(scores), g.gemm("x", 12, 2))
    assert "--task raw keeps them" in niti("import", "net.onnx", out="m", **RAW_INPUTS).stderr
    niti("import", "net.onnx", task="raw", out="m", **RAW_INPUTS)
    x = samples(g)
    assert_close(raw_outputs(), onnx_outputs("net.onnx", x))


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_a_regressor_keeps_its_last_layer_and_its_units(unit):
    g, y = mlp(1)
    g.Mul(g.Add(y, 20.0), float(unit))
    save(g)
    x = samples(g, 400) * 1000
    (y,) = onnx_outputs("net.onnx", x).values()
    for name, targets in (("same", y), ("moved", y + y.std())):
        header = ",".join([*"abcdefghijkl", "price"])
        np.savetxt(
            f"{name}.csv", np.hstack([x, targets]), delimiter=",", header=header, comments=""
        )
    niti("import", "net.onnx", out="m", **RAW_INPUTS)
    price = {"label_column": "price"}
    assert 0 < result("eval", weights="m", test="same.csv", **price)["rmse"] < 0.05 * y.std()
    moved = result("eval", weights="m", test="moved.csv", **price)["rmse"]
    assert moved == pytest.approx(y.std(), rel=0.05)
    niti("train", init="m", data="moved.csv", epochs=0, out="kept", **price)
    rows = result("predict", weights="kept", data="same.csv")["predictions"]
    assert np.std([row["value"] for row in rows] - y[:, 0]) < 0.05 * y.std()
    assert result("eval", weights="kept", test="same.csv")["rmse"] < 0.05 * y.std()
    niti("train", init="m", data="moved.csv", out="tuned", **price)
    assert result("eval", weights="tuned", test="moved.csv")["rmse"] < 0.7 * moved


def test_a_new_last_layer_has_nitis_name_for_its_output(data):
    mlp(1, inputs=20)[0].save()
    niti("train", init="net.onnx", task="classify", data=data, epochs=1, out="m")
    niti("predict", weights="m", data=data, raw="out.npz")
    assert {name: y.shape for name, y in np.load("out.npz").items()} == {"logits": (400, 4)}


def test_raw_outputs_of_a_model_that_niti_trained(data):
    x = np.load("blobs/test.npz")["x"]
    np.savez("numbers.npz", x=x, y=x[:, :2] * [1.0, 100.0])
    np.savez("x.npz", x=x)
    niti("train", data="numbers.npz", task="regress", epochs=2, out="m")
    rows = result("predict", weights="m", data="x.npz")["predictions"]
    printed = [[row["value_value0"], row["value_value1"]] for row in rows]
    assert np.allclose(raw_outputs()["value"], printed, rtol=1e-3)
    niti("train", data=data, epochs=1, out="m")
    rows = result("predict", weights="m", data="x.npz")["predictions"]
    assert list(raw_outputs()["logits"].argmax(1)) == [int(row["class"]) for row in rows]
    assert "would replace an input" in refusal("predict", weights="m", data="x.npz", raw="x.npz")


@pytest.mark.parametrize("network", [detector, halves])
def test_arrays_of_targets_train_alike_on_every_back_end(network):
    x = samples(network())
    own = onnx_outputs("net.onnx", x)
    niti("import", "net.onnx", out="m", **RAW_INPUTS)
    np.savez("own.npz", x=x, **own)
    assert result("eval", weights="m", test="own.npz")["loss"] < 0.003
    targets = {name: y / 2 + 0.25 for name, y in own.items()}
    np.savez("named.npz", x=x, **targets)
    flat = [np.hstack([y.reshape(len(x), -1) for y in part.values()]) for part in (own, targets)]
    np.savez("joined.npz", x=x, y=flat[1])
    before = result("eval", weights="m", test="named.npz")["loss"]
    assert before == pytest.approx(np.mean((flat[0] - flat[1]) ** 2), rel=0.05)
    job = {"init": "m", "batch": 8, "freeze": 0, "rate": 0.05, "pretrained_rate": 1}
    niti("train", data="named.npz", epochs=20, out="tuned", **job)
    assert result("eval", weights="tuned", test="named.npz")["loss"] < before / 2
    hashes = {
        result("train", data=path, epochs=1, backend=backend, **job)["model_sha256"]
        for path, backend in (("named.npz", "auto"), ("joined.npz", "reference"))
    }
    assert len(hashes) == 1


def test_a_fleet_trains_on_arrays_of_targets():
    x = samples(halves())
    targets = {name: y / 2 for name, y in onnx_outputs("net.onnx", x).items()}
    np.savez("all.npz", x=x, **targets)
    job = {"init": "net.onnx", "rounds": 3, "batch": 8, "rate": 0.05, "pretrained_rate": 1}
    niti("simulate", data="all.npz", workers=2, out="tuned", **job, **RAW_INPUTS)
    niti("import", "net.onnx", out="m", **RAW_INPUTS)
    before, after = (result("eval", weights=m, test="all.npz")["loss"] for m in ("m", "tuned"))
    assert after < 0.8 * before


def test_what_a_network_of_maps_cannot_do_is_refused(data):
    x = samples(segmenter())
    name = onnx.load("net.onnx").graph.output[0].name
    flags = {"out": "m", **RAW_INPUTS}
    for more in ({"task": "classify"}, {"classes": "a,b"}):
        assert "not one score for each class" in refusal("import", "net.onnx", **more, **flags)
    assert "no regressor" in refusal("import", "net.onnx", task="regress", **flags)
    assert "no autoencoder" in refusal("import", "net.onnx", task="anomaly", **flags)
    assert "as --init" in refusal("train", data=data, task="raw")
    niti("import", "net.onnx", **flags)
    assert f"an array for each output: {name} [N, 8, 3, 6]" in refusal(
        "train", init="m", data="x.npz"
    )
    np.savez("classes.npz", x=x, y=np.arange(len(x)) % 2)
    assert "does not fit the model's" in refusal("eval", weights="m", test="classes.npz")
    assert "no one last layer" in refusal("train", init="m", data="classes.npz", task="classify")
    assert "has no 'classes'" in refusal("train", init="m", data="x.npz", classes="a,b")
    np.savez("turned.npz", x=x, y=np.zeros((len(x), 3, 8, 6)))
    assert "is [N, 3, 8, 6], which does not fit" in refusal("train", init="m", data="turned.npz")
    np.savez("huge.npz", x=x, y=np.full((len(x), 8, 3, 6), 1e5))
    assert "not within" in refusal("train", init="m", data="huge.npz")
    assert len(result("predict", weights="m", data="classes.npz")["predictions"]) == len(x)


def test_another_input_shape_gives_maps_of_another_size():
    halves()
    niti("import", "net.onnx", input_shape="5x4x3", out="m", **RAW_INPUTS)
    np.savez("x.npz", x=np.ones((2, 3, 5, 4)))
    assert [y.shape for y in raw_outputs().values()] == [(2, 2, 5, 4)] * 2


@pytest.mark.parametrize(
    "change", [{"offset": 280}, {"sizes": [2**24] * 3}, {"strides": [-1, -1, -1]}, {"sizes": []}]
)
def test_a_signature_that_reads_outside_the_outputs_is_damaged(change):
    samples(halves())
    niti("import", "net.onnx", out="m", **RAW_INPUTS)
    with safe_open("m", "numpy") as file:
        metadata = file.metadata()
    description = json.loads(metadata["model"])
    description["signature"]["outputs"][0]["views"][0] |= change
    save_file(load_file("m"), "bad", metadata | {"model": json.dumps(description)})
    assert "its signature is malformed" in refusal("predict", weights="bad", data="x.npz")


def test_inspect_describes_a_model_file():
    detector()
    niti("import", "net.onnx", out="m", **RAW_INPUTS)
    facts = result("inspect", "m")
    assert (facts["format"], facts["task"], facts["shape"]) == ("niti model", "raw", [8, 6, 3])
    assert [output["shape"] for output in facts["outputs"]] == [[96, 4], [3, 4, 3], [1]]
    assert "[N, 96, 4]" in niti("inspect", "m").stdout
    assert "niti import" in refusal("inspect", "net.onnx")
    save_file({"weight": np.zeros(3, np.float32)}, "torch.safetensors")
    assert "is not a niti model" in refusal("inspect", "torch.safetensors")
    assert "is a model file" in refusal("train", data="m")
