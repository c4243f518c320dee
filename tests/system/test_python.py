"""The Python package gives what the command line gives, from the same data in memory."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from graphs import pretrained
from harness import blobs, result
from harness import niti as command
from made_up import HOUSE, PUMP, houses, motion, predictions, pump

import niti


def pair(samples, seed, **how):
    return tuple(blobs(samples, seed, **how).values())


def sensors(rows=300, seed=0):
    """Every kind of column that pandas has, with gaps."""
    random = np.random.default_rng(seed)
    state = random.integers(3, size=rows)
    frame = pd.DataFrame(
        {
            "id": np.arange(rows),
            "when": pd.date_range("2025-01-01", periods=rows, freq="min"),
            "heat": state + random.normal(0, 0.2, rows),
            "flow": (random.normal(0, 1, rows) * 1e-5).astype("float32"),
            "count": pd.array(random.integers(10**6, size=rows), dtype="Int64"),
            "open": random.random(rows) < 0.5,
            "valve": pd.Categorical(random.choice(["a, b", "ü", "# c"], rows)),
            "site": random.choice(["north", "south"], rows),
            "state": np.array(["idle", "busy", "broken"])[state],
        }
    )
    for name in ("heat", "count", "valve", "site", "state"):
        frame.loc[random.choice(rows, 5), name] = None
    return frame


@pytest.mark.parametrize(
    ("shape", "kind", "job"),
    [
        ((20,), "uint8", {}),
        ((20,), ">f4", {"epochs": 3, "seed": 7, "validation_split": 0.2, "rate": 1e-1}),
        ((16, 16), "float16", {"model": "lenet5", "epochs": 1, "flip": True}),
        ((3, 12, 12), "int64", {"model": "cnn", "epochs": 1}),
    ],
)
def test_arrays_give_the_model_of_their_file(shape, kind, job):
    x, y = pair(200, 1, shape=shape)
    x = np.asfortranarray(x.astype(kind))
    np.savez("train.npz", x=x, y=y)
    theirs = result("train", data="train.npz", out="theirs", **job)
    model = niti.train(x, y, **job)
    assert model.sha256 == theirs["model_sha256"] == niti.train("train.npz", **job).sha256
    assert model.metrics.get("accuracy") == theirs.get("accuracy")
    rows = predictions("theirs", "train.npz")
    assert model.predict(x).tolist() == [int(row["class"]) for row in rows]
    chances = model.predict_proba(x)
    assert chances.sum(axis=1) == pytest.approx(1)
    assert chances.max(axis=1) == pytest.approx([float(r["confidence"]) for r in rows], abs=1e-4)
    assert model.predict(x[7]).tolist() == [int(rows[7]["class"])]


def test_a_frame_gives_the_model_of_its_csv_file():
    frame = sensors()
    frame.to_csv("sensors.csv", index=False)
    theirs = result("train", data="sensors.csv", label_column="state", out="theirs")
    x = frame.drop(columns="state")
    model = niti.train(x, frame["state"])
    assert model.sha256 == theirs["model_sha256"]
    assert niti.train(frame, label_column="state").sha256 == model.sha256
    assert niti.train(x, frame["state"].tolist()).sha256 == model.sha256
    assert model.columns == ["heat", "flow", "count", "open", "valve", "site"]
    expected = [row["class"] for row in predictions("theirs", "sensors.csv")]
    assert model.predict(x[x.columns[::-1]]).tolist() == expected
    assert [model.predict(x.iloc[[n]])[0] for n in range(300)] == expected
    assert model.evaluate(x, frame["state"])["accuracy"] > 0.9


def test_several_targets():
    frame = pd.DataFrame(houses(400, 1), columns=HOUSE)
    frame.to_csv("houses.csv", index=False)
    theirs = result("train", data="houses.csv", task="regress", label_column="price,bill", out="m")
    x, y = frame[HOUSE[:3]], frame[HOUSE[3:]]
    model = niti.train(x, y, task="regress")
    assert (model.sha256, model.targets) == (theirs["model_sha256"], ["price", "bill"])
    expected = [
        [float(r["value_price"]), float(r["value_bill"])] for r in predictions("m", "houses.csv")
    ]
    assert model.predict(x) == pytest.approx(np.array(expected))
    assert model.evaluate(x, y[["bill", "price"]]) == model.evaluate(x, y)
    assert niti.train(x.to_numpy(), y["price"].to_numpy(), task="regress").predict(
        x.to_numpy()
    ).shape == (400,)


def test_anomalies():
    normal = pd.DataFrame(pump(600, 1), columns=PUMP).drop(columns="anomaly")
    normal.to_csv("normal.csv", index=False)
    theirs = result("train", data="normal.csv", task="anomaly")
    model = niti.train(normal.to_numpy(), task="anomaly")
    assert (model.sha256, model.threshold) == (theirs["model_sha256"], theirs["threshold"])
    today = np.array(pump(200, 2, faults=20))
    x, odd = today[:, :4], today[:, 4]
    assert (model.predict(x) == (model.anomaly_score(x) > model.threshold)).all()
    assert model.predict(x)[:20].mean() > 0.8 and model.evaluate(x, odd)["auc"] > 0.95


def test_windows_are_cut_from_a_frame_or_a_matrix():
    rows = [
        [*row, name]
        for n, name in enumerate(["wave", "shake"] * 4)
        for row in motion(name, 160, n, start=100_000 * n)
    ]
    frame = pd.DataFrame(rows, columns=["timestamp", "ax", "ay", "gesture"])
    frame.to_csv("log.csv", index=False)
    job = {"window": 32, "stride": 16, "epochs": 10}
    theirs = result("train", data="log.csv", label_column="gesture", **job)
    model = niti.train(frame, label_column="gesture", **job)
    assert (model.sha256, model.input_shape) == (theirs["model_sha256"], (1, 32, 2))
    log = np.array(motion("shake", 96, 9))[:, 1:]
    assert model.predict(log).tolist() == ["shake"] * 5
    assert model.predict(log.reshape(3, 32, 2)).tolist() == ["shake"] * 3
    assert model.predict(log, stride=64).tolist() == ["shake"] * 2
    plain = niti.train(frame[["ax", "ay"]].to_numpy(), frame["gesture"], **job)
    assert plain.predict(log).tolist() == ["shake"] * 5


@pytest.mark.parametrize("labels", [[10, 2], [True, False], ["b", "ä"], ["007", "x"]])
def test_classes_come_back_as_they_went_in(labels):
    x, y = pair(200, 1, classes=2)
    y = np.array(labels)[y]
    assert niti.train(x, y).predict(x).tolist() == y.tolist()


def test_missing_values_in_an_array_are_filled_or_refused():
    x, y = pair(200, 1)
    x = x.astype(float)
    x[3, 4] = np.nan
    assert (niti.train(x, y).predict(x) == y).mean() > 0.95
    with pytest.raises(ValueError, match="x, row 4 has a value that is NaN"):
        niti.train(x, y, missing="refuse")


def test_models_are_saved_loaded_pickled_and_continued():
    x, y = pair(200, 1)
    np.savez("train.npz", x=x, y=y)
    model = niti.train(x, y, epochs=2)
    model.save(Path("new/model.safetensors"))
    assert (
        result("eval", weights="new/model.safetensors", test="train.npz")["model_sha256"]
        == model.sha256
    )
    for copy in (
        niti.load("new/model.safetensors", backend="reference"),
        pickle.loads(pickle.dumps(model)),
    ):
        assert (copy.predict_proba(x) == model.predict_proba(x)).all()
    more = result("train", data="train.npz", init="new/model.safetensors", epochs=1)
    assert niti.train(x, y, init=model, epochs=1).sha256 == more["model_sha256"] != model.sha256
    model.save("model.onnx")
    session = onnxruntime.InferenceSession("model.onnx")
    logits = session.run(None, {session.get_inputs()[0].name: x.astype("float32")})[0]
    assert (logits.argmax(axis=1) == model.predict(x)).mean() > 0.98


def test_an_onnx_network_is_fine_tuned_on_arrays():
    pretrained()
    (network,) = Path().glob("*.onnx")
    x, y = pair(64, 1, shape=(32, 32, 3), classes=2)
    np.savez("train.npz", x=x, y=y)
    theirs = result(
        "train",
        data="train.npz",
        init=network,
        mean=127.5,
        deviation="60,61,62",
        input_shape="32x32x3",
        epochs=1,
    )
    ours = niti.train(
        x, y, init=network, mean=127.5, deviation=[60, 61, 62], input_shape=(32, 32, 3), epochs=1
    )
    assert ours.sha256 == theirs["model_sha256"]


@pytest.mark.parametrize("job", [{}, {"secure_aggregation": True}, {"momentum": 0.5, "sample": 3}])
def test_shares_give_the_model_of_a_real_fleet(parts, fleet, job):
    aggregator = fleet.aggregator(rounds=3, min_workers=4, **job)
    fleet.workers(aggregator.address)
    theirs = aggregator.ends()
    *shares, test = [
        (file["x"], file["y"]) for file in (np.load(f"parts/{n}.npz") for n in [*range(4), "test"])
    ]
    model = niti.simulate(shares, test=test, rounds=3, **job)
    assert (model.sha256, model.metrics["accuracy"]) == (theirs["model_sha256"], theirs["accuracy"])
    assert [record["round"] for record in model.history] == [1, 2, 3]


def test_one_data_set_is_dealt_out_as_the_command_deals_it():
    frame = sensors().dropna(subset="site")
    frame.to_csv("sensors.csv", index=False)
    for how in ({"workers": 3, "partition": "dirichlet:1"}, {"partition": "column:site"}):
        job = how | {"rounds": 2, "label_column": "state"}
        theirs = result("simulate", data="sensors.csv", **job)
        assert niti.simulate(frame, **job).sha256 == theirs["model_sha256"]


def test_shares_agree_on_categories_that_some_lack():
    frame = sensors().dropna()
    shares = [part for _, part in frame.groupby("site")]
    assert "site" in niti.simulate(shares, label_column="state", rounds=2).columns


def test_a_worker_in_python_is_one_of_a_fleet(parts, fleet):
    command("certs", "init")
    token = re.search(r"niti-\w+", command("certs", "token").stdout)[0]
    theirs = result("simulate", data="blobs", workers=4, rounds=3)
    aggregator = fleet.aggregator(rounds=3, min_workers=4, tls="certs/aggregator")
    for n in range(3):
        command("certs", "issue", f"worker-{n}")
        fleet.worker(aggregator.address, n, tls=f"certs/worker-{n}")
    own = np.load("parts/3.npz")
    did = niti.run_worker(
        own["x"],
        own["y"],
        aggregator=aggregator.address,
        id="worker-3",
        tls="own",
        enrol=token,
        out="got",
    )
    assert did["updates"] == 3
    assert niti.load("got").sha256 == aggregator.ends()["model_sha256"] == theirs["model_sha256"]


def test_a_worker_in_python_has_the_last_word(parts, fleet):
    aggregator = fleet.aggregator()
    with pytest.raises(niti.InputError, match="require_secure_aggregation"):
        niti.run_worker(
            "parts/0.npz", aggregator=aggregator.address, require_secure_aggregation=True
        )


def test_every_job_key_is_a_keyword():
    x, y = pair(40, 1)
    for name, call in (("train", niti.train), ("simulate", niti.simulate)):
        flags = re.search(r"^Training:.*?--encoding", command(name, help=True).stdout, re.S | re.M)
        keys = [key.replace("-", "_") for key in re.findall(r"^  --([\w-]+)", flags[0], re.M)]
        assert len(keys) > 30
        # A keyword that is not known is refused before any value is looked at.
        with pytest.raises(niti.InputError):
            call(x if name == "train" else [x], **dict.fromkeys(keys, "?"))
    Path("job.toml").write_text("epochs = 2\nseed = 5\n")
    assert (
        niti.train(x, y, job="job.toml", seed=6).sha256 == niti.train(x, y, epochs=2, seed=6).sha256
    )


def test_the_usual_names_for_the_rate_and_the_batch_are_keywords():
    x, y = pair(40, 1)
    given = [
        {"rate": 0.02, "batch": 8},
        {"lr": 0.02, "batch_size": 8},
        {"learning_rate": 0.02, "lr": 0.02, "batch": 8},
    ]
    assert len({niti.train(x, y, epochs=1, **keywords).sha256 for keywords in given}) == 1
    with pytest.raises(niti.InputError, match="disagree"):
        niti.train(x, y, lr=0.1, rate=0.2)


X, Y = pair(40, 1)
FRAME = pd.DataFrame({"a": X[:, 0], "y": Y})


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: niti.train(X, Y, wieght_decay=1), TypeError, "did you mean 'weight_decay'"),
        (lambda: niti.train(X, Y, rounds=1), TypeError, "'rounds'"),
        (lambda: niti.train(X, Y, epochs={}), TypeError, "epochs must be"),
        (lambda: niti.train(X, Y, epochs=-1), ValueError, "epochs: '-1'"),
        (lambda: niti.train(X, Y[:9]), ValueError, "40 samples, but y has 9"),
        (lambda: niti.train(FRAME[["a"]], Y[:9]), ValueError, "40 samples, but 9 labels"),
        (lambda: niti.train(X), ValueError, 'no labels; give them, or task="anomaly"'),
        (lambda: niti.train(X, Y + 0.5), ValueError, 'give task="regress"'),
        (lambda: niti.train(X[:0], Y[:0]), ValueError, "no samples"),
        (lambda: niti.train(X[:, :0], Y), ValueError, "empty"),
        (lambda: niti.train(FRAME[:0], label_column="y"), ValueError, "x has no"),
        (lambda: niti.train(X + 1j, Y), ValueError, "real numbers"),
        (lambda: niti.train(None, Y), TypeError, "an array"),
        (lambda: niti.train(FRAME, FRAME["y"]), ValueError, "in both x and y"),
        (lambda: niti.train(FRAME, Y, label_column="y"), ValueError, "not both"),
        (lambda: niti.train("absent.csv"), FileNotFoundError, "absent.csv"),
        (lambda: niti.load("absent"), FileNotFoundError, "absent"),
        (lambda: niti.load(__file__), ValueError, "test_python.py"),
        (lambda: niti.train(X, Y).predict(X[:, :7]), ValueError, "the model takes 1x1x20"),
        (lambda: niti.train(X, Y).anomaly_score(X), ValueError, "'classify'"),
        (lambda: niti.train(X, Y).save("/proc/model"), OSError, "/proc/model"),
        (lambda: niti.simulate([]), ValueError, "no shares"),
        (lambda: niti.simulate([(X, Y)], workers=2), ValueError, "one share for each"),
        (lambda: niti.simulate([(X, Y), (X[:, :7], Y)]), ValueError, "share"),
        (
            lambda: niti.run_worker(X, Y, aggregator="127.0.0.1:1", give_up_after=0.2),
            RuntimeError,
            "127.0.0.1:1",
        ),
    ],
)
def test_mistakes_raise_pythons_exceptions(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_guesses_and_warnings_are_logged(caplog):
    caplog.set_level("INFO", "niti")
    frame = sensors().dropna()
    niti.train(
        frame.assign(copy=frame["state"].str.len() + frame["state"].str[0].map(ord)),
        label_column="state",
        epochs=1,
    )
    said = json.dumps([(record.levelname, record.message) for record in caplog.records])
    assert "left out: column 'id'" in said and re.search(r'"WARNING", "[^"]*gives the label', said)


def test_save_refuses_the_name_of_a_format_that_it_does_not_write():
    model = niti.train(*pair(40, 1), epochs=0)
    for name in ("m.h5", "m.c", "m.pt"):
        with pytest.raises(niti.InputError, match="niti does not write"):
            model.save(name)
        assert not Path(name).exists()


def test_save_and_export_write_what_the_command_writes():
    x, y = pair(200, 1)
    model = niti.train(x, y, epochs=1)
    model.save("m.safetensors")
    np.savez("x.npz", x=x)
    with pytest.raises(niti.InputError, match="calibrate"):
        model.save("own.tflite")
    model.save("own.tflite", calibrate=x)
    command("export", weights="m.safetensors", out="m.tflite", calibrate="x.npz")
    assert Path("own.tflite").read_bytes() == Path("m.tflite").read_bytes()

    report = model.export("own/", calibrate=x, name="blobs")
    expected = result("export", weights="m.safetensors", out="m/", calibrate="x.npz", name="blobs")
    assert report == {
        key: expected[key] for key in expected.keys() - {"out", "model_sha256", "parameters"}
    }
    assert Path("own/constants.inc").read_text() == Path("m/constants.inc").read_text()
    model.export(Path("pair/"), calibrate=(x, y), format="cpp", name="blobs")
    assert Path("pair/constants.inc").read_text() == Path("m/constants.inc").read_text()
    with pytest.raises(niti.InputError, match="chooses no format"):
        model.export(Path("other/"))
    with pytest.raises(TypeError, match="did you mean 'calibrate'"):
        model.export("m.onnx", calibrat=x)
