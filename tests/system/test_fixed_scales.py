"""`niti calibrate`, and the ranges that a fleet measures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from graphs import Graph
from harness import SETTLED, blobs, niti, refusal, result
from hub import Hub
from safetensors import safe_open
from safetensors.numpy import load_file, save_file
from small_models import KINDS, Trained, error, trained


def metadata(path):
    with safe_open(path, "np") as file:
        return file.metadata()


def ranges(path):
    return json.loads(metadata(path).get("ranges", "null"))


def measured_alone(weights, *parts):
    """What `calibrate` finds on the same samples."""
    np.savez("all.npz", x=np.concatenate([np.load(f"parts/{n}.npz")["x"] for n in parts]))
    niti("calibrate", weights=weights, data="all.npz", out="alone")
    return ranges("alone") | {"fixed": False}


@pytest.mark.parametrize("kind", KINDS)
def test_fixed_scales_give_nearly_the_same_answers_and_the_same_bits_on_every_back_end(kind):
    model = trained(kind)
    report = result("calibrate", weights="m", data="x.npz", out="fixed")
    fixed = model.calibrated()
    before, after = model.predicted(), fixed.predicted("x.npz", "--threads", 2)
    assert (
        report["samples"] == 1000
        and metadata("fixed")["model_sha256"] == metadata("m")["model_sha256"]
    )
    assert 0 < error(after.raw, before.raw) < 0.1
    assert report["output_error"] == pytest.approx(error(after.raw, before.raw), rel=0.01)
    if column := next((key for key in ("class", "anomaly") if key in before.rows[0]), None):
        same = [a[column] == b[column] for a, b in zip(before.rows, after.rows, strict=True)]
        assert report["agreement"] == np.mean(same) > 0.95
    if column == "anomaly":
        assert report["flagged"] == [sum(r[column] for r in own.rows) for own in (before, after)]
    states = [result("inspect", name)["ranges"] for name in ("m", "fixed")]
    assert states == ["none", "fixed"]
    np.savez("few.npz", x=model.x[:9])
    for flags in (("--backend", "reference"), ("--threads", 1), ("--threads", 3)):
        assert np.array_equal(fixed.predicted("few.npz", *flags).raw, after.raw[:9])


def test_threads_share_one_sample_by_lines_or_filters_to_the_same_bits():
    g = Graph(3, 45, 12)
    x = g.Relu(g.conv("x", 48, 3, 3, 3, pads=[1] * 4))
    x = g.HardSwish(g.conv(x, 96, 8, 3, 3, pads=[1] * 4, strides=[2, 1], group=6))
    x = g.conv(x, 205, 96, 3, 3, strides=[4, 4])
    x = g.conv(g.Mul(x, g.Sigmoid(x)), 331, 205, 1, 1)
    x = g.Tanh(g.conv(x, 150, 331, 1, 1))
    g.gemm(g.Flatten(g.MaxPool(x, kernel_shape=[2, 2])), 150 * 5 * 2)
    samples = np.random.default_rng(1).normal(size=(9, 45, 12, 3)).astype(np.float32)
    np.savez("x.npz", x=samples)
    niti("import", g.save(), mean=0, deviation=1, out="m")
    fixed = Trained("m", samples).calibrated()
    expected = fixed.predicted("x.npz", "--backend", "reference").raw
    assert len(np.unique(expected)) > 50
    for count, threads in ((1, 1), (1, 2), (1, 5), (2, 5), (9, 2)):
        np.savez("few.npz", x=samples[:count])
        found = fixed.predicted("few.npz", "--threads", threads).raw
        assert np.array_equal(found, expected[:count])


def test_a_fixed_scale_is_the_same_for_any_sample_and_saturates():
    Path("m.toml").write_text(
        'centred = true\nlayers = [{type = "dense", units = 1}, {type = "dense"}]'
    )
    np.savez("t.npz", x=np.linspace(-1, 1, 64)[:, None], y=np.arange(64) // 32)
    niti("train", data="t.npz", model="m.toml", mean=0, deviation=1, epochs=1, out="m")
    np.savez("narrow.npz", x=np.linspace(-0.4, 0.4, 64)[:, None])
    niti("calibrate", weights="m", data="narrow.npz", out="fixed")
    low, high, exponent = ranges("fixed")["layers"]["dense1"]
    first, last = (
        load_file("m")[f"dense{n}.weight"].astype(float)
        * 2.0 ** int(metadata("m")[f"dense{n}.weight.exponent"])
        for n in (1, 2)
    )
    assert -low == high == pytest.approx(abs(first.item()) * 13 / 32, rel=0.25)
    assert 60 < high / 2**exponent < 160
    x = np.arange(-127, 128)[:, None] / 32
    np.savez("x.npz", x=x)
    niti("predict", weights="fixed", data="x.npz", raw="out.npz")
    units = x @ first / 2**exponent
    hidden = (np.sign(units) * np.floor(np.abs(units) + 0.5)).clip(-127, 127)
    assert np.array_equal(np.load("out.npz")["logits"], hidden * 2**exponent @ last)


def test_ranges_are_checked_and_do_not_outlive_their_weights(data):
    niti("train", data=data, epochs=1, out="m")
    for command, flags in (
        ("calibrate", {"out": "f"}),
        ("export", {"out": "m.tflite"}),
        ("export", {"out": "q.onnx", "format": "onnx-int8"}),
    ):
        assert "the range of each activation, which this model lacks" in refusal(
            command, weights="m", **flags
        )
    assert "would replace an input" in refusal("calibrate", weights="m", data=data, out="m")
    niti("calibrate", weights="m", data=data, out="fixed")
    niti("export", weights="fixed", out="copy")
    assert Path("copy").read_bytes() == Path("fixed").read_bytes()
    niti("train", data=data, init="fixed", epochs=1, out="further")
    assert ranges("further") is None
    own = metadata("fixed")
    save_file(
        load_file("fixed"), "damaged", own | {"ranges": own["ranges"].replace("true", "false")}
    )
    assert "its ranges do not match their checksum" in refusal(
        "predict", weights="damaged", data=data
    )


@pytest.mark.parametrize("masked", [False, True])
def test_an_aggregator_with_no_data_gets_the_ranges_of_all_its_devices(parts, fleet, masked):
    shutil.copy("blobs/test.npz", "schema.npz")
    niti("train", data="schema.npz", epochs=0, out="start")
    flags = {"secure_aggregation": True} if masked else {}
    aggregator = fleet.aggregator(
        test=None, init="start", rounds=2, min_workers=4, validation_split=0, state="state", **flags
    )
    fleet.workers(aggregator.address, [0, 1])
    fleet.workers(fleet.relay(aggregator.address).address, [2, 3])
    aggregator.ends()
    assert ranges("state/model.safetensors") == measured_alone(
        "state/model.safetensors", 0, 1, 2, 3
    )
    niti("export", state="state", out="m.tflite")
    niti("calibrate", weights="state/model.safetensors", out="fixed")
    assert Path("fixed").read_bytes() == Path("alone").read_bytes()
    assert "which this model lacks" in refusal("export", state="state", round=1, out="m.tflite")


@pytest.mark.parametrize("flags", [{}, {"secure_aggregation": True}], ids=["plain", "masked"])
def test_a_job_that_ends_early_has_the_ranges_of_the_model_that_it_keeps(flags):
    noise = blobs(400, 1)
    noise["y"] = np.random.default_rng(1).permutation(noise["y"])
    np.savez("noise.npz", **noise)
    ended = result(
        "simulate",
        data="noise.npz",
        workers=4,
        patience=2,
        rounds=40,
        out="m",
        state="state",
        **flags | SETTLED,
    )
    assert ended["best_round"] < ended["rounds"] < 40 and ranges("m")["samples"] > 300
    niti(
        "simulate",
        data="noise.npz",
        workers=4,
        patience=50,
        rounds=40,
        out="whole",
        **flags | SETTLED,
    )
    assert metadata("whole")["model_sha256"] == metadata("m")["model_sha256"] and ranges(
        "whole"
    ) == ranges("m")
    assert "lacks" in refusal("export", state="state", round=ended["rounds"] - 1, out="m.tflite")


@pytest.mark.parametrize("flags", [{}, {"privacy_epsilon": 8}], ids=["plain", "noisy"])
def test_test_data_gives_the_ranges_where_devices_do_not(data, flags):
    np.savez("test.npz", **blobs(200, 2))
    niti("simulate", data="blobs/train.npz", test="test.npz", workers=4, rounds=2, out="m", **flags)
    niti("calibrate", weights="m", data="test.npz", out="alone")
    assert ranges("m") == ranges("alone") | {"fixed": False}


def test_an_evaluation_measures_any_model_and_keeps_fixed_scales(parts, fleet):
    niti("train", data="blobs", epochs=1, out="m")
    hub = Hub(fleet)
    hub.workers([0, 1])
    hub.knows(2)
    hub.submit(evaluate=True, init="m", wait=True)
    niti("export", out="measured", **hub.operator)
    assert ranges("measured") == measured_alone("m", 0, 1)
    niti("calibrate", weights="m", data="blobs/test.npz", out="fixed")
    ended = hub.submit(evaluate=True, init="fixed", wait=True)
    hub.deploy(2)
    hub.reaches_devices(ended, "device-0.safetensors")
    assert ranges("device-0.safetensors") == ranges("fixed")


def test_an_evaluation_adds_no_ranges_to_a_model_that_claims_privacy(parts, fleet):
    schema = {"classes": "0,1,2,3", "mean": 128, "deviation": 40, "input_shape": 20}
    niti(
        "simulate",
        data="blobs/train.npz",
        workers=4,
        rounds=2,
        privacy_epsilon=8,
        out="m",
        **schema,
    )
    hub = Hub(fleet)
    hub.workers([0, 1])
    hub.submit(evaluate=True, init="m", wait=True)
    niti("export", out="scored", **hub.operator)
    assert "epsilon" in metadata("scored") and ranges("scored") is None


def test_a_personalised_model_gets_fixed_scales_of_its_own(parts, fleet):
    niti("train", data="blobs", epochs=0, out="m")
    niti("calibrate", weights="m", data="blobs", out="fixed")
    hub = Hub(fleet)
    (worker,) = hub.workers([0], personalise=True)
    hub.submit(evaluate=True, init="fixed", wait=True)
    hub.deploy(1)
    worker.says("(?s)keeping the personalised one.*wrote")
    own = ranges("device-0.safetensors")
    assert own["fixed"] and own["layers"] != ranges("fixed")["layers"]


@pytest.mark.parametrize("flags", [{}, {"secure_aggregation": True}], ids=["plain", "masked"])
def test_a_job_ends_without_ranges_if_its_devices_have_gone(parts, fleet, flags):
    flags |= {"test": None, "min_workers": 3, "validation_split": 0, "state": "state"}
    aggregator = fleet.aggregator(rounds=100_000, **flags)
    workers = fleet.workers(aggregator.address, range(3))
    aggregator.reaches(1)
    for process in (aggregator, *workers):
        process.kill()
    rounds = result("export", state="state", out="m")["round"]
    again = fleet.aggregator(rounds=rounds, worker_timeout=1, **flags)
    again.says("no device has measured this model's ranges")
    assert metadata("state/model.safetensors")["model_sha256"] == metadata("m")["model_sha256"]


@pytest.mark.parametrize(
    ("gain", "warning"),
    [(0, "hardly differ"), (0.01, "hardly differ"), (1000, "far from the mean")],
)
def test_data_in_other_units_is_warned_of(data, gain, warning):
    niti("train", data=data, epochs=1, out="m")
    assert "warning" not in niti("calibrate", weights="m", data=data, out="fixed").stderr
    np.savez("x.npz", x=128 + (blobs(100, 2)["x"] - 128.0) * gain)
    assert warning in niti("calibrate", weights="m", data="x.npz", out="fixed").stderr


def test_an_export_replaces_no_data_and_no_other_job(parts, fleet):
    hub = Hub(fleet)
    hub.workers([0])
    for _ in range(2):
        hub.submit(rounds=1, wait=True)
    first = ("export", "--from", 1)
    for name, cause in (
        ("state.db", "an aggregator's state"),
        ("model.safetensors", "another job"),
    ):
        assert cause in refusal(*first, state="state", out=f"state/jobs/2/{name}")
    niti(*first, state="state", out="blobs/m")
    assert "an aggregator's state" in refusal("export", weights="blobs/m", out="state/queue.db")
    flags = {"weights": "blobs/m", "calibrate": "blobs"}
    assert "would replace an input" in refusal(
        "export", out="blobs/test.npz", format="onnx", **flags
    )
    for _ in range(2):
        niti("export", out="blobs/m.tflite", **flags)
        niti("export", out="blobs/copy", **flags)
    assert "the path is empty" in refusal("export", weights="blobs/m", calibrate="", out="other")
