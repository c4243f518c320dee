"""Model files: in Python, as ONNX, as a start for fine-tuning, and from earlier releases."""

import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from harness import NITI, ROOT, blobs, niti, refusal, result, run
from numpy.lib.stride_tricks import sliding_window_view
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

FIXTURES = ROOT / "tests/fixtures"


def predicted(weights, data):
    return np.array(
        [int(row["class"]) for row in result("predict", weights=weights, data=data)["predictions"]]
    )


def test_python_opens_a_model_file(data):
    trained = result("train", data=data, epochs=1, out="m")
    with safe_open("m", "numpy") as file:
        metadata = file.metadata()
        assert file.get_tensor("dense1.weight").shape == (20, 128)
        assert file.get_tensor("dense1.weight").dtype == np.int8
    assert (metadata["format_version"], metadata["model_sha256"]) == ("1", trained["model_sha256"])
    assert json.loads(metadata["model"])["classes"] == ["0", "1", "2", "3"]


def test_damaged_and_newer_files_are_refused(data):
    niti("train", data=data, epochs=0, out="m")
    whole = Path("m").read_bytes()
    for contents, message in (
        (whole[:-9], "is truncated"),
        (whole[:-1] + bytes([whole[-1] ^ 1]), "do not match their checksum"),
        (whole.replace(b'"format_version":"1"', b'"format_version":"9"'), "upgrade niti"),
        (b"", "is not a safetensors file"),
    ):
        Path("bad").write_bytes(contents)
        assert message in refusal("eval", weights="bad", test=data)


@pytest.mark.parametrize(
    ("model", "shape"), [("mlp", (20,)), ("lenet5", (20, 16, 3)), ("resnet", (8, 8, 1))]
)
def test_onnx_runtime_agrees(model, shape):
    np.savez("train.npz", **blobs(400, 1, shape))
    test = blobs(300, 2, shape)
    np.savez("test.npz", **test)
    niti("train", data="train.npz", model=model, epochs=3, batch=16, rate=0.03, out="m")
    niti("export", weights="m", format="onnx", out="m.onnx")
    onnx.checker.check_model("m.onnx", full_check=True)
    (probabilities,) = onnxruntime.InferenceSession("m.onnx").run(
        ["probabilities"], {"input": test["x"].astype(np.float32)}
    )
    assert np.mean(probabilities.argmax(1) == predicted("m", "test.npz")) >= 0.99
    confidences = [
        row["confidence"] for row in result("predict", weights="m", data="test.npz")["predictions"]
    ]
    assert np.abs(probabilities.max(1) - confidences).mean() < 0.02


def test_onnx_rounds_its_input_as_niti_does(data):
    niti("train", data=data, epochs=0, mean=100, deviation=64, out="m")
    niti("export", weights="m", out="m.onnx")
    model = onnx.load("m.onnx")
    scaled = next(node.output[0] for node in model.graph.node if node.op_type == "Clip")
    model.graph.output.add(name=scaled)
    halves = np.arange(-10, 10) + 0.5
    (rounded,) = onnxruntime.InferenceSession(model.SerializeToString()).run(
        [scaled], {"input": (100 + 2 * halves[None]).astype(np.float32)}
    )
    assert rounded.ravel().tolist() == [*range(-10, 0), *range(1, 11)]


def test_export_refuses_the_name_of_a_format_that_it_does_not_write(data):
    niti("train", data=data, epochs=0, out="m.bin")
    for name in ("m.engine", "m.c", "M.PT", "m.pth.tar"):
        assert "niti does not write" in refusal("export", weights="m.bin", out=name)
    assert {path.name for path in Path().glob("[mM].*")} == {"m.bin"}
    assert "warning" not in niti("export", weights="m.bin", out="M.ONNX").stderr
    onnx.checker.check_model("M.ONNX")


def test_a_script_may_still_write_a_model_under_any_name_and_is_warned(data):
    for command, flags in (
        ("train", {"data": data, "epochs": 1, "out": "a.pt"}),
        ("train", {"data": data, "epochs": 1, "checkpoint": "b.onnx"}),
        ("simulate", {"data": data, "rounds": 1, "out": "c.tflite"}),
        ("export", {"weights": "a.pt", "format": "safetensors", "out": "d.onnx"}),
    ):
        *_, name = flags.values()
        assert f"warning: {name} is named as" in niti(command, **flags).stderr
        assert result("eval", weights=name, test=data)["model_sha256"]
    said = niti("export", weights="a.pt", format="onnx", out="e.safetensors").stderr
    assert "but will hold ONNX" in said


def test_pytorch_weights_are_imported_with_their_layout_and_biases():
    random = np.random.default_rng(1)
    shapes = {"features.0": (5, 3, 3, 3), "classifier.2": (9, 5 * 4 * 6), "classifier.10": (4, 9)}
    state = {
        f"{name}.weight": random.normal(0, 0.2, shape).astype(np.float32)
        for name, shape in shapes.items()
    }
    state |= {
        f"{name}.bias": random.normal(0, 0.3, shape[0]).astype(np.float32)
        for name, shape in shapes.items()
    }
    save_file(state, "torch.safetensors")
    x = random.integers(0, 256, (500, 3, 6, 8))
    windows = sliding_window_view((x - 128) / 64, (3, 3), axis=(2, 3))
    hidden = (
        np.einsum("ncyxij,fcij->nfyx", windows, state["features.0.weight"])
        + state["features.0.bias"][:, None, None]
    )
    hidden = (
        np.maximum(hidden, 0).reshape(500, -1) @ state["classifier.2.weight"].T
        + state["classifier.2.bias"]
    )
    y = (hidden @ state["classifier.10.weight"].T + state["classifier.10.bias"]).argmax(1)
    np.savez("data.npz", x=x, y=y)
    Path("net.toml").write_text(
        'layers = [{type = "conv", filters = 5}, {type = "relu"},'
        '{type = "dense", units = 9}, {type = "dense"}]'
    )
    job = {
        "data": "data.npz",
        "test": "data.npz",
        "init": "torch.safetensors",
        "mean": 128,
        "deviation": 64,
        "epochs": 0,
    }
    assert np.bincount(y).max() < 400
    assert result("train", model="net.toml", **job)["accuracy"] > 0.95
    assert "no tensor fits layer conv1" in refusal("train", model="lenet5", **job)


def test_fine_tuning_keeps_frozen_layers_and_does_not_send_them(data):
    first = result("train", data=data, epochs=2, out="first")
    assert (
        result("train", data=data, init="first", epochs=0)["model_sha256"] == first["model_sha256"]
    )
    np.savez("more.npz", **blobs(600, 3, classes=6))
    job = {"data": "more.npz", "init": "first", "workers": 2, "rounds": 10}
    frozen, whole = result("simulate", freeze=2, out="tuned", **job), result("simulate", **job)
    assert frozen["accuracy"] > 0.7 and frozen["bytes_up"] < whole["bytes_up"] / 2
    before, after = load_file("first"), load_file("tuned")
    assert after["dense3.weight"].shape == (64, 6)
    assert all(
        np.array_equal(before[name], after[name])
        for name in before
        if not name.startswith("dense3")
    )


class TestFormatVersion1:
    """Files that a release wrote. They must open for ever: add fixtures, and never replace one."""

    expected = json.loads((FIXTURES / "version-1/expected.json").read_text())

    @pytest.fixture(autouse=True)
    def copies(self, folder):
        shutil.copytree(FIXTURES / "version-1", folder, dirs_exist_ok=True)

    def test_the_model_file(self):
        scored = result("eval", weights="model.safetensors", test="data.csv")
        assert (scored["model_sha256"], scored["accuracy"]) == (self.expected["model"], 1)

    def test_the_checkpoint(self):
        assert (
            result("train", data="data.csv", checkpoint="checkpoint.safetensors", epochs=5)[
                "model_sha256"
            ]
            == self.expected["checkpoint_at_5"]
        )

    def test_the_store(self):
        assert result("export", state="state", out="m")["model_sha256"] == self.expected["model"]
        resumed = result(
            "simulate", data="data.csv", test="data.csv", workers=2, state="state", rounds=6
        )
        assert (resumed["model_sha256"], resumed["updates"]) == (self.expected["store_at_6"], 12)

    def test_a_newer_store_is_left_alone(self):
        database = sqlite3.connect("state/state.db")
        database.execute("PRAGMA user_version = 9")
        database.close()
        before = Path("state/state.db").read_bytes()
        assert "upgrade niti" in refusal("aggregator", state="state", listen="127.0.0.1:0")
        assert Path("state/state.db").read_bytes() == before


class TestFormatVersion2:
    """An imported network with a frozen part."""

    expected = json.loads((FIXTURES / "version-2/expected.json").read_text())

    @pytest.fixture(autouse=True)
    def copies(self, folder):
        shutil.copytree(FIXTURES / "version-2", folder, dirs_exist_ok=True)

    def test_the_model_file(self):
        scored = result("eval", weights="model.safetensors", test="data.npz")
        assert [scored["model_sha256"], scored["accuracy"]] == self.expected["model"]

    def test_the_checkpoint(self):
        resumed = result("train", data="data.npz", checkpoint="checkpoint.safetensors", epochs=5)
        assert resumed["model_sha256"] == self.expected["checkpoint_at_5"]

    def test_the_store(self):
        assert result("export", state="state", out="m")["model_sha256"] == self.expected["model"][0]
        job = {"data": "data.npz", "test": "data.npz", "workers": 2, "state": "state", "rounds": 6}
        assert result("simulate", **job)["model_sha256"] == self.expected["store_at_6"]


@pytest.mark.parametrize("task", ["regress", "anomaly"])
class TestFormatVersion3:
    """Windows of a log that has a category."""

    @pytest.fixture(autouse=True)
    def copies(self, folder, task):
        shutil.copytree(FIXTURES / "version-3", folder, dirs_exist_ok=True)
        self.expected = json.loads(Path("expected.json").read_text())[task]

    def test_the_checkpoint_is_a_model_and_resumes(self, task):
        answers = result("predict", weights=f"{task}.safetensors", data="data.csv")["predictions"]
        assert answers[-1] == self.expected["answer"]
        resumed = result("train", data="data.csv", checkpoint=f"{task}.safetensors", epochs=5)
        assert resumed["model_sha256"] == self.expected["checkpoint_at_5"]

    def test_the_store(self, task):
        resumed = result("simulate", data="data.csv", workers=2, state=task, rounds=6)
        assert [resumed["model_sha256"], resumed.get("threshold")] == self.expected["store_at_6"]


def test_a_masked_store_of_version_4_resumes_with_its_ledgers(folder):
    shutil.copytree(FIXTURES / "version-4", folder, dirs_exist_ok=True)
    expected = json.loads(Path("expected.json").read_text())
    data = FIXTURES / "version-1/data.csv"
    resumed = result("simulate", data=data, test=data, workers=3, state="state", rounds=6)
    assert (resumed["model_sha256"], resumed["updates"]) == (expected["store_at_6"], 18)
    ledger = json.loads(Path("state/ledgers/ledger-worker-0.json").read_text())
    assert [job["unmasked_turn"] for job in ledger["jobs"].values()] == ["13"]


@pytest.mark.parametrize("name", ["link", "/dev/fd/1"])
def test_a_model_goes_to_the_file_that_standard_output_has_been_sent_to(data, name):
    niti("train", data=data, epochs=1, out="m.safetensors")
    niti("export", weights="m.safetensors", out="wanted.safetensors")
    Path("link").symlink_to("/proc/self/fd/1")
    run("sh", "-c", f'"$0" export --weights m.safetensors --out {name} >got', NITI)
    assert Path("got").read_bytes() == Path("wanted.safetensors").read_bytes()
    assert Path("link").is_symlink()
