"""A fleet says when its sites disagree, and what to do."""

import re

import numpy as np
import pytest
from exports import SITE, SPEEDS, log, sites
from harness import niti, result
from made_up import predictions, write


def run_job(fleet, datas, workers=None, **job):
    """The aggregator and its workers, once all have ended."""
    aggregator = fleet.aggregator(**{"test": None, "min_workers": len(datas), "rounds": 3} | job)
    flags = workers or [{}] * len(datas)
    started = [
        fleet.worker(aggregator.address, n, data=data, **flags[n]) for n, data in enumerate(datas)
    ]
    for process in (aggregator, *started):
        process.ends()
    return aggregator, started


def in_other_units(change):
    datas = [write(f"{n}.csv", SITE, sites(300, n)) for n in range(3)]
    write(datas[2], SITE, [[change(row[0]), *row[1:]] for row in sites(300, 2)])
    return datas


@pytest.mark.parametrize(
    "change", [lambda x: 1000 * x + 5000, lambda x: x / 1000, lambda x: 1.8 * x + 32]
)
def test_a_site_in_other_units_is_named_and_spoils_no_other(fleet, change):
    aggregator, _ = run_job(fleet, in_other_units(change), out="m")
    assert "column 'heat' is" in aggregator.log and "at worker 'worker-2', but" in aggregator.log
    assert "worker-2': its values in column 'heat' are on another scale" in aggregator.log
    assert len(set(re.findall("warning:.*", aggregator.log))) == 2
    assert result("inspect", "m")["deviation"][0] == pytest.approx(1.1, abs=0.1)


def test_under_masks_only_the_site_itself_is_told(fleet):
    datas = in_other_units(lambda x: 1000 * x)
    write(datas[1], SITE, sites(300, 1, "a"))
    aggregator, workers = run_job(
        fleet, datas, test=datas[0], secure_aggregation=True, classes="a,b,c,d"
    )
    assert "another scale" in workers[2].log
    assert "another scale" not in aggregator.log and "no worker has" not in aggregator.log


def test_under_masks_the_summaries_still_show_a_site_in_other_units(fleet):
    aggregator, workers = run_job(
        fleet, in_other_units(lambda x: 1000 * x), secure_aggregation=True
    )
    assert "at worker 'worker-2', but" in aggregator.log
    assert ["another scale" in worker.log for worker in workers] == [False, False, True]


def test_under_masks_a_worker_joins_whatever_names_its_long_table_has(fleet):
    def long(path, names):
        rows = [[n / 2, name, n * 7 % 11] for n in range(60) for name in names]
        return write(path, ["seconds", "sensor", "value"], rows)

    datas = [long("0.csv", "pq"), long("1.csv", "pq"), long("2.csv", "z")]
    _, workers = run_job(fleet, datas, test=datas[0], task="anomaly", secure_aggregation=True)
    assert "takes part with a change of zero" in workers[2].log


def test_sites_that_differ_only_in_their_classes_agree(fleet):
    datas = [write(f"{n}.csv", SITE, sites(300, n, own)) for n, own in enumerate(("a", "b", "cd"))]
    aggregator, _ = run_job(fleet, datas)
    assert "column" not in aggregator.log and "is only at" not in aggregator.log


def test_a_site_at_another_rate_is_resampled_and_named(fleet):
    for n, rate in enumerate((50, 50, 20)):
        for name in SPEEDS:
            log(f"{n}/{name}.csv", name, rate, 20, n)
    aggregator, _ = run_job(fleet, ["0", "1", "2"])
    assert "worker-2': it has logs at 20 Hz, and the job is at 50 Hz" in aggregator.log


def test_a_class_that_only_a_small_site_has(fleet):
    datas = [
        write("large.csv", SITE, sites(8000, 1)),
        write("small.csv", SITE, sites(80, 2, "addd")),
    ]
    test = write("test.csv", SITE, sites(600, 3, "abcd"))
    aggregator, _ = run_job(fleet, datas, test=test)
    advice = aggregator.says(r"class 'd' is only at worker 'worker-1'.* --max-samples (\d+)")[1]
    aggregator, _ = run_job(
        fleet, datas, test=test, max_samples=advice, state="again", rounds=15, out="m"
    )
    assert "is only at" not in aggregator.log
    assert result("eval", weights="m", test=test)["balanced_accuracy"] > 0.93


def test_classes_with_no_samples_in_a_job_that_starts_from_a_model(fleet):
    niti("train", data=write("old.csv", SITE, sites(200, 1)), epochs=1, out="m")
    job = {"init": "m", "classes": "a,b,c,d"}
    new = write("new.csv", SITE, sites(60, 2, "d"))
    assert "no samples of class a, b, c" in niti("train", data=new, epochs=1, **job).stderr
    assert "no samples of class" not in niti("train", data="old.csv", init="m", epochs=1).stderr
    assert "no worker has samples of class a, b, c" in run_job(fleet, [new], **job)[0].log


# One in eighty of a bell curve's loads is so extreme that it scores as high as this fault.
@pytest.mark.parametrize(("bell", "false_alarms"), [(False, None), (True, 0.03)])
def test_a_noisy_machine_is_named_and_each_can_have_its_own_threshold(fleet, bell, false_alarms):
    random = np.random.default_rng(1)

    def machine(path, count, noise, fault=0):
        load = random.normal(size=(count, 1)) if bell else random.uniform(-1.7, 1.7, (count, 1))
        values = load * [1, 2, -1, 0.5, 1, -2] + [0, fault, 0, 0, 0, 0]
        return write(path, list("abcdef"), random.normal(values, noise).round(4))

    def flagged(model, data):
        return np.mean([row["anomaly"] == "1" for row in predictions(model, data)])

    datas = [machine(f"{n}.csv", 1500, noise) for n, noise in enumerate((0.03, 0.03, 0.3))]
    own = [{"out": f"own-{n}", "personalise": True} for n in range(3)]
    aggregator, _ = run_job(
        fleet, datas, own, task="anomaly", rounds=30, out="m", false_alarms=false_alarms
    )
    assert (
        "worker 'worker-2' is the noisiest" in aggregator.log and "--personalise" in aggregator.log
    )
    fault = machine("fault.csv", 200, 0.03, 0.45)
    assert flagged("m", fault) < 0.2 < 0.8 < flagged("own-0", fault)
    assert flagged("own-2", machine("well.csv", 400, 0.3)) < (0.08 if bell else 0.05)


def test_a_pivot_cannot_read_a_column_that_the_device_forbids(fleet):
    write("t.csv", ["t", "what", "pay"], [[n / 2, "ab"[n % 2], n % 7] for n in range(80)])
    aggregator = fleet.aggregator(test=None, task="anomaly", pivot="what,pay")
    worker = fleet.worker(aggregator.address, 0, data="t.csv", allow_columns="time,t,what,a,b")
    assert worker.says("the job reads the column 'pay', which --allow-columns leaves out")
