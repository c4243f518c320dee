"""Regression and anomaly detection, wherever classification works."""

import numpy as np
import onnxruntime
import pytest
from harness import BUILD, metric, niti, refusal, result, run
from made_up import HOUSE, PUMP, houses, motion, predictions, pump, write

REGRESS = {"task": "regress", "label_column": "price,bill"}
JOBS = {"houses": REGRESS, "pump": {"task": "anomaly"}}


@pytest.fixture(autouse=True)
def tables(folder):
    write("houses/train.csv", HOUSE, houses(1200, 1))
    write("houses/test.csv", HOUSE, houses(300, 2))
    write("pump/train.csv", PUMP[:-1], [row[:-1] for row in pump(4000, 1)])
    write("pump/test.csv", PUMP, pump(1100, 2, faults=100))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_several_targets_are_predicted_in_their_own_units():
    trained = result("train", data="houses", out="m", **REGRESS)
    rows, scored = predictions("m", "houses"), result("eval", weights="m", test="houses")
    gaps = np.c_[column(rows, "value_price"), column(rows, "value_bill")] - [
        row[3:] for row in houses(300, 2)
    ]
    assert trained["rmse"] == scored["rmse"] == pytest.approx(np.sqrt((gaps**2).mean()), rel=0.01)
    assert scored["mae"] == pytest.approx(np.abs(gaps).mean(), rel=0.01)
    assert [target["rmse"] for target in scored["targets"]] == pytest.approx(
        np.sqrt((gaps**2).mean(0)), rel=0.01
    )
    assert scored["targets"][0]["rmse"] < 4000 and scored["targets"][1]["rmse"] < 0.04
    assert len({row["value_price"] for row in rows}) > 255, "int8 would be too coarse"
    assert "accuracy" not in trained


def test_a_target_is_asked_for_and_a_fraction_is_no_class():
    assert "could be column 'area' or column 'bill'" in refusal(
        "train", data="houses", task="regress"
    )
    assert "--task regress" in refusal("train", data="houses", label_column="bill")
    assert "are for --task classify" in refusal(
        "simulate", data="houses", target_accuracy=0.5, **REGRESS
    )
    assert "no classes to partition by" in refusal(
        "simulate", data="houses", partition="classes:2", **REGRESS
    )


def test_a_windows_target_is_its_last_rows_and_arrays_have_targets_too():
    swing = [row[1] for row in motion("wave", 3000)]
    write("log.csv", ["x", "target"], zip(swing[1:], np.diff(swing), strict=True))
    assert (
        result("train", data="log.csv", task="regress", window=4, validation_split=0.2)["rmse"]
        < 0.04
    )
    x = np.random.default_rng(0).normal(size=(500, 3))
    np.savez("a.npz", x=x, y=100 + x @ [1, 2, 3])
    assert result("train", data="a.npz", test="a.npz", task="regress", out="m")["rmse"] < 0.2
    assert result("predict", weights="m", data="a.npz")["predictions"][0]["value"] == pytest.approx(
        100 + x[0] @ [1, 2, 3], abs=0.4
    )


def test_anomalies_are_found_with_no_labels():
    trained = result("train", data="pump", task="anomaly", out="m")
    rows = predictions("m", "pump")
    scores, flags = column(rows, "score"), column(rows, "anomaly")
    assert trained["auc"] == pytest.approx((scores[:100, None] > scores[100:]).mean(), abs=1e-4)
    assert trained["auc"] > 0.98 and np.array_equal(flags, scores > trained["threshold"])
    assert flags[:100].mean() > 0.9 and flags[100:].mean() < 0.03
    scored = result("eval", weights="m", test="pump")["classes"]
    assert [kind["flagged"] for kind in scored] == [flags[100:].mean(), flags[:100].mean(), None]
    result("train", data="pump", task="anomaly", false_alarms=0.3, out="eager")
    assert 0.2 < column(predictions("eager", "pump"), "anomaly")[100:].mean() < 0.4


def test_a_wilder_value_scores_higher_far_beyond_four_deviations():
    niti("train", data="pump", task="anomaly", out="m")
    write("wild.csv", PUMP[:-1], [[0, 0, current, 0] for current in (3, 6, 12, 30)])
    assert np.all(np.diff(np.log2(column(predictions("m", "wild.csv"), "score"))) > 1)


def test_rows_that_are_labelled_as_anomalies_do_not_train():
    normal = pump(500, 1)
    write("clean.csv", PUMP, normal)
    write("mixed.csv", PUMP, normal + pump(50, 2, faults=50))
    assert (
        len(
            {
                result("train", data=name, task="anomaly", epochs=3)["model_sha256"]
                for name in ("clean.csv", "mixed.csv")
            }
        )
        == 1
    )


@pytest.mark.parametrize("name", JOBS)
def test_fleets_relays_and_restarts_give_one_model(fleet, name):
    job = JOBS[name] | {"rounds": 12}
    niti("partition", data=name, out="parts", **JOBS[name])
    alone = result("simulate", data=name, workers=4, validation_split=0.1, out="simulated", **job)
    first = fleet.aggregator(min_workers=4, validation_split=0.1, state="state", **job)
    relay = fleet.relay(first.address)
    fleet.workers(relay.address, range(3))
    fleet.worker(first.address, 3)
    ended = first.ends()
    for key in ("model_sha256", "rmse", "validation_rmse", "auc", "threshold"):
        assert ended.get(key) == alone.get(key)
    assert ended["validation_rmse"] < 6000 if name == "houses" else ended["auc"] > 0.95
    niti("export", state="state", out="stored")
    assert (
        predictions("stored", name)
        == predictions("simulated", name)
        == predictions(ended["out"], name)
    )

    again = fleet.aggregator(state="state", keep_serving=True)
    key, series = (
        ("rmse", "niti_rmse") if name == "houses" else ("threshold", "niti_anomaly_threshold")
    )
    assert again.status()[key] == ended[key] == pytest.approx(metric(again.url, series))
    assert f"{ended[key]:.4g}" in niti("status", aggregator=again.address).stdout


def test_the_threshold_is_agreed_from_all_the_workers_scores(fleet):
    """One worker's sensor is noisy, and it has a fifth of the rows."""
    noisy = np.array(pump(1000, 3))[:, :4] + np.random.default_rng(0).normal(0, 0.3, (1000, 4))
    write("noisy.csv", PUMP[:-1], noisy.round(3))
    aggregator = fleet.aggregator(test=None, task="anomaly", min_workers=2, false_alarms=0.1)
    fleet.worker(aggregator.address, 0, data="pump/train.csv")
    fleet.worker(aggregator.address, 1, data="noisy.csv")
    model = aggregator.ends()["out"]
    quiet, loud = (
        column(predictions(model, data), "anomaly") for data in ("pump/train.csv", "noisy.csv")
    )
    assert quiet.mean() < 0.02 and 0.3 < loud.mean() < 0.7


@pytest.mark.parametrize("name", JOBS)
def test_checkpoints_back_ends_and_fine_tuning_keep_the_task(name):
    job = JOBS[name] | {"data": name, "epochs": 2}
    first = result("train", checkpoint="c", out="m", **job)
    assert result("train", backend="reference", **job)["model_sha256"] == first["model_sha256"]
    assert result("train", data=name, checkpoint="c")["model_sha256"] == first["model_sha256"]
    assert result("train", data=name, init="m", epochs=0)["model_sha256"] == first["model_sha256"]
    assert (
        result("train", data=name, init="m", epochs=20)[
            "validation_loss" if name == "pump" else "loss"
        ]
        < first["validation_loss" if name == "pump" else "loss"]
    )


def test_a_classifier_becomes_a_regressor():
    niti("train", data="houses", label_column="heating", ignore_columns="bill", out="m")
    tuned = result("train", data="houses", init="m", task="regress", label_column="bill")
    assert tuned["rmse"] < 0.1


@pytest.mark.parametrize("first", ["classify", "regress", "anomaly"])
def test_any_task_starts_from_a_model_of_any_other(first):
    write("log/train.csv", PUMP, pump(1200, 1, faults=400))
    write("log/test.csv", PUMP, pump(300, 2, faults=100))
    job = {"data": "log", "label_column": "anomaly", "epochs": 20}
    niti("train", task=first, out="first", **job)
    for task, score, least in (("classify", "accuracy", 0.95), ("anomaly", "auc", 0.95)):
        trained = result("train", init="first", task=task, out="m", **job)
        assert trained[score] == result("eval", weights="m", test="log")[score] > least
    trained = result("train", init="first", task="regress", out="m", **job)
    assert trained["rmse"] == result("eval", weights="m", test="log")["rmse"] < 0.25


def test_onnx_reads_and_answers_alike():
    rows = houses(50, 3)
    rows[0][0], rows[1][1], rows[2][2] = np.nan, 900, "wood"
    write("odd.csv", HOUSE, rows)
    inputs = {
        "houses": ("odd.csv", [[*row[:2], row[2] == "gas", row[2] == "oil"] for row in rows]),
        "pump": ("pump", [row[:4] for row in pump(1100, 2, faults=100)]),
    }
    found, expected = {}, {}
    for name, (data, x) in inputs.items():
        niti("train", data=name, out="m", **JOBS[name])
        niti("export", weights="m", out="m.onnx")
        session = onnxruntime.InferenceSession("m.onnx")
        names = [output.name for output in session.get_outputs()]
        found |= dict(zip(names, session.run(None, {"input": np.float32(x)}), strict=True))
        expected[name] = predictions("m", data)
    assert found["value"][:, 0] == pytest.approx(
        column(expected["houses"], "value_price"), abs=3000
    )
    assert found["score"][:, 0] == pytest.approx(
        column(expected["pump"], "score"), rel=0.1, abs=0.003
    )
    assert (found["anomaly"][:, 0] == column(expected["pump"], "anomaly")).mean() > 0.97


def test_the_library_trains_and_predicts(fleet):
    user = BUILD / "bin/niti_library_user"
    for task in ("regress", "anomaly"):
        aggregator = fleet.aggregator(test=None, task=task, out=task, state=f"{task}-state")
        fleet.start(user, "learn", task, aggregator.address)
        aggregator.ends()
    assert float(run(user, "regress", "regress", 1.5, -1.5).stdout) == pytest.approx(115, abs=1)
    assert [run(user, "anomaly", "anomaly", 1, y).stdout.strip() for y in (-1, 1)] == ["0", "1"]
    assert "is for niti::Regressor" in run(user, "anomaly", "regress", 1, 1, status=1).stderr
