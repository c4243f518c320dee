"""The newer tasks in fleets: relays, masks, the queue and deployments."""

import shutil

import pytest
from harness import eventually, fetch, niti, refusal, result
from hub import Hub, hash_of
from task_cases import TASKS, case_of


def trained(fleet, case, state, relayed=False, **flags):
    aggregator = fleet.aggregator(
        **{"test": case.test, "min_workers": 3, "state": state} | case.flags | flags
    )
    behind = fleet.relay(aggregator.address).address if relayed else aggregator.address
    for n, share in enumerate(case.shares):
        fleet.worker(behind if n else aggregator.address, n, data=share)
    return aggregator.ends()


@pytest.mark.parametrize("task", [task for task in TASKS if task != "anomaly"])
def test_a_relay_changes_no_bit_and_masks_hardly_change_the_score(fleet, task):
    case = case_of(task)
    flags = {"rounds": 12, "local_steps": 12}
    plain = trained(fleet, case, "plain", **flags)
    assert trained(fleet, case, "relayed", True, **flags)["model_sha256"] == plain["model_sha256"]
    masked = trained(fleet, case, "masked", True, secure_aggregation=True, **flags)
    for ended in (plain, masked):
        score = ended[case.key]
        assert score < ended["last_value_rmse"] if task == "forecast" else score > 0.5


@pytest.mark.parametrize("flags", [{}, {"secure_aggregation": True}], ids=["plain", "masked"])
def test_a_fleet_fits_the_gaussian_that_one_machine_does(fleet, flags):
    case = case_of("anomaly")
    for share in case.shares:
        shutil.copytree(share, "all", dirs_exist_ok=True)
    alone = result("train", data="all", validation_split=0, out="m", **case.flags)
    ended = trained(fleet, case, "state", True, validation_split=0, **flags)
    assert (ended["model_sha256"], ended["rounds"], ended["auc"]) == (alone["model_sha256"], 1, 1)
    assert ended["threshold"] == alone["threshold"]


@pytest.mark.parametrize("flags", [{"aggregation": "median"}, {"async_buffer": 2}], ids=str)
def test_a_gaussian_needs_the_sums_of_all_the_workers(flags):
    assert "sums of all the workers" in refusal("aggregator", **case_of("anomaly").flags | flags)


def test_status_shows_the_metric_that_its_column_names(fleet):
    case = case_of("segment")
    aggregator = fleet.aggregator(
        test=case.test,
        rounds=2,
        local_steps=1,
        validation_split=0.3,
        keep_serving=True,
        **case.flags,
    )
    fleet.worker(aggregator.address, 0, data=case.shares[0], stay=True)
    aggregator.says("still serving")
    (worker,) = result("status", aggregator=aggregator.address)["workers"]
    table = niti("status", aggregator=aggregator.address).stdout
    heading, row = table[table.index("WORKER") :].splitlines()[:2]
    assert float(row[: heading.index("LOSS") + len("LOSS")].split()[-1]) == pytest.approx(
        worker["loss"], abs=0.001
    )


@pytest.mark.parametrize("task", TASKS)
def test_a_queued_job_with_no_data_is_scored_and_deployed(fleet, task):
    case = case_of(task)
    hub = Hub(fleet, test=None)
    for n, share in enumerate(case.shares):
        fleet.worker(
            hub.address,
            n,
            data=share,
            stay=True,
            out=f"device-{n}",
            **({"personalise": True} if n == 2 else {}),
        )
    hub.knows(3)
    brief = {} if task == "anomaly" else {"rounds": 6, "local_steps": 25}
    ended = hub.submit(
        wait=True, min_workers=3, validation_split=0.3, deliver="always", **case.flags | brief
    )
    eventually(
        lambda: hash_of("device-0") == ended["model_sha256"] and hash_of("device-2"),
        "the deployment",
    )
    scored = hub.submit(evaluate=True, wait=True, **{"from": 1})
    if task == "anomaly":
        assert len(scored["device_scores"]) == 3
        return
    assert f"niti_{case.key}" in fetch(hub.process.url + "/metrics") and case.key in ended
    own = result("eval", weights="device-0", test=case.shares[0])[case.key]
    # A fleet has only a histogram of the boxes' confidences.
    assert scored["device_scores"][0][case.key] == pytest.approx(
        own, abs=0.03 if task == "detect" else 1e-9
    )


@pytest.mark.parametrize("task", TASKS)
def test_a_simulation_shares_the_data_unevenly(task):
    case = case_of(task)
    flags = {"workers": 2, "partition": "dirichlet:0.5", "rounds": 1, "out": "m"}
    assert case.key in result("simulate", data=case.shares[2], test=case.test, **case.flags | flags)
