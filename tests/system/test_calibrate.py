"""`niti import --calibrate` brings a network nearer to ONNX Runtime's answers."""

from pathlib import Path

import numpy as np
import onnxruntime
from graphs import Graph, photos, pretrained
from harness import niti, refusal, result

SCALING = {"mean": 0, "deviation": 1}


def with_a_wide_channel(width, bias):
    """One channel of its residual stream is `width` times the others, and is read as much less."""
    g = Graph(3, 8, 8)
    wide = np.r_[width, np.ones(11)]
    stem, body, head = (g.random.normal(0, 0.3, (12, n, 1, 1)) for n in (3, 12, 12))
    out, into = wide.reshape(12, 1, 1, 1), wide.reshape(1, 12, 1, 1)
    x = g.Relu(g.Conv("x", stem * out, wide / 2))
    x = g.Relu(g.Add(x, g.Conv(x, body * out / into)))
    x = g.MaxPool(x, kernel_shape=[4, 4], strides=[4, 4])
    scores = g.random.normal(0, 1, (6, 48))
    g.Gemm(g.Flatten(g.Conv(x, head / into)), scores, bias, transB=1)
    return onnxruntime.InferenceSession(g.save())


def test_calibration_on_some_samples_mends_the_answers_on_others():
    some, others = np.random.default_rng(3).normal(0, 1, (2, 300, 3, 8, 8)).astype(np.float32)
    np.savez("some.npz", x=some)
    np.savez("others.npz", x=others)
    # This bias makes every class likely.
    bias = -with_a_wide_channel(1, np.zeros(6)).run(None, {"x": some})[0].mean(0)
    with_a_wide_channel(1, bias)
    niti("import", "net.onnx", out="even", **SCALING)
    session = with_a_wide_channel(60, bias)
    theirs = session.run(None, {"x": others})[0].argmax(1)

    def agreement(weights):
        rows = result("predict", weights=weights, data="others.npz", channels="first")
        return np.mean([int(row["class"]) for row in rows["predictions"]] == theirs)

    assert "calibration" not in result("import", "net.onnx", out="plain", **SCALING)
    flags = SCALING | {"calibrate": "some.npz", "channels": "first"}
    report = result("import", "net.onnx", out="calibrated", **flags)["calibration"]
    assert report["samples"] == 300 and report["error_after"] < report["error_before"] / 8
    assert agreement("plain") < 0.8 and agreement("calibrated") > agreement("even") - 0.03


def test_photos_may_have_other_classes_and_the_model_can_be_tuned():
    pretrained()
    photos("photos", 9, 1)
    names = list("abcdefghij")
    flags = {"mean": 0, "deviation": 255, "calibrate": "photos", "classes": ",".join(names)}
    log = niti("import", "net.onnx", out="m", **flags).stderr
    assert "calibrated on 9 samples" in log and "calibrate on 16 or more" in log
    assert result("predict", weights="m", data="photos")["predictions"][0]["class"] in names
    niti("train", init="m", data="photos", epochs=1, out="tuned")


def test_what_cannot_be_calibrated_is_refused_and_nothing_is_written():
    pretrained()
    photos("photos", 3, 1)
    np.savez("small.npz", x=np.zeros((4, 5)))
    niti("import", "net.onnx", out="m", **SCALING)
    for network, flags, words in (
        ("m", {"calibrate": "photos"}, "needs the float network"),
        ("net.onnx", {"calibrate": "photos"}, "give the --mean and --deviation"),
        ("net.onnx", SCALING | {"calibrate": "absent"}, "absent"),
        ("net.onnx", SCALING | {"calibrate": "small.npz"}, "12x12x3"),
    ):
        assert words in refusal("import", network, out="out", **flags)
    assert not Path("out").exists()
    before = Path("small.npz").read_bytes()
    refusal("import", "net.onnx", calibrate="small.npz", out="small.npz", **SCALING)
    assert Path("small.npz").read_bytes() == before
