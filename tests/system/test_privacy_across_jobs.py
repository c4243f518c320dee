"""What an operator could learn by choosing the jobs, and what a device does about that."""

import json
import re
import shutil
from pathlib import Path

import pytest
from go_between import UNMASK, go_between
from harness import NITI, eventually, niti, refusal, result, words
from hub import Hub, hash_of
from safetensors import safe_open

pytestmark = pytest.mark.usefixtures("parts")
MASKED = {"secure_aggregation": True}
LAYOUT = {
    "columns": "a,b",
    "classes": "ill,well",
    "mean": 2,
    "deviation": 1,
    "label_column": "state",
}
USUAL = "1,2,ill\n3,4,well\n" * 40
ROWS = {
    "no row of the job's classes": "9,9,O'Hara\n" * 700,
    "some such rows": "1,2,ill\n" + "5,6,other\n" * 3,
    "words in place of numbers": "1,2,ill\nsecret,4,well\n" * 9,
    "a ragged row": USUAL + "1,2,3,4,5\n",
    "no labels": "1,2,\n" * 50,
}


def table(name, rows):
    Path(name).write_text("a,b,state\n" + rows)
    return name


def seen_of(between, name):
    """All that a worker has sent, but for its name and what is random."""
    joins = {
        (info.samples, info.evenness, info.warning, info.device.SerializeToString())
        for info in between.joins
        if info.id == name
    }
    sent = [h for h in between.headers if h.contributions[0].id == name]
    return joins, [
        (h.round, h.step.phase, h.ByteSize(), size) for h, size in between.sizes_of(sent)
    ]


@pytest.mark.parametrize(("rows", "noise"), [(rows, None) for rows in ROWS] + [("no labels", 8)])
def test_workers_whose_rows_differ_show_the_server_the_same(fleet, rows, noise):
    job = (
        MASKED
        | LAYOUT
        | {"rounds": 3, "min_workers": 3, "quorum": "100%", "privacy_epsilon": noise}
    )
    root = fleet.aggregator(test=None, keep_serving=True, **job)
    own = [table("odd.csv", ROWS[rows]), table("usual.csv", USUAL), "usual.csv"]
    with go_between(root.address) as between:
        for worker in [
            fleet.worker(between.address, n, data=data, require_secure_aggregation=True)
            for n, data in enumerate(own)
        ]:
            worker.ends()
    assert seen_of(between, "worker-0") == seen_of(between, "worker-1")
    assert len(seen_of(between, "worker-0")[1]) >= 12 and not between.declines
    odd, usual = (root.member(f"worker-{n}") | {"id": "", "last_seen_seconds": 0} for n in range(2))
    assert odd == usual and odd["updates"] == 3


def test_private_workers_sit_out_and_take_models_by_their_columns_alone(fleet):
    hub = Hub(fleet, test=None)
    own = [*ROWS.values(), USUAL]
    for n, rows in enumerate(own):
        hub.workers([n], data=table(f"{n}.csv", rows), require_secure_aggregation=True)
    hub.knows(len(own))

    def shown(*keys):
        return {tuple(device[key] for key in keys) for device in hub.devices().values()}

    hub.submit(**MASKED | LAYOUT | {"columns": "a,c"})
    expected = {("sitting-out", "its data has no column 'c'")}
    eventually(lambda: shown("state", "reason") == expected, "one reason")
    niti("cancel", 1, **hub.operator)
    for classes in ("ill,well", "other,O'Hara"):
        niti(
            "train",
            data=table("t.csv", "1,2,{}\n3,4,{}\n".format(*classes.split(",")) * 9),
            out="m",
        )
        job = hub.submit(evaluate=True, init="m", wait=True, **MASKED)
        hub.deploy(job["number"])
        eventually(lambda job=job: shown("job", "problem") == {(job["number"], "")}, "one model")


def test_a_table_with_no_rows_lacks_the_same_columns(fleet):
    hub = Hub(fleet, test=None)
    for n, rows in enumerate([USUAL, ""]):
        hub.workers([n], data=table(f"{n}.csv", rows))
    hub.submit(**MASKED | LAYOUT | {"columns": "a,c"})
    eventually(
        lambda: (
            [hub.device(n).get("reason") for n in range(2)] == ["its data has no column 'c'"] * 2
        )
    )


def test_a_job_in_which_nobody_had_a_row_fails(fleet):
    root = fleet.aggregator(test=None, rounds=2, **MASKED | LAYOUT)
    data = table("odd.csv", ROWS["no labels"])
    workers = fleet.workers(root.address, range(3), data=data, out="model")
    root.ends(1)
    assert "the job has failed: no worker had a row" in root.log and not Path("model").exists()
    assert "takes part with a change of zero" in workers[0].log


def test_an_owner_pins_the_columns_that_jobs_may_read(fleet):
    Path("own.csv").write_text("a,b,diagnosis,state\n" + "1,2,x,ill\n3,4,y,well\n" * 40)
    device = {"data": "own.csv", "allow_columns": "a,B,state"}
    for n, job in enumerate(
        [
            LAYOUT | {"label_column": "diagnosis"},
            LAYOUT | {"label_column": "-2"},
            {"label_column": "state"},
            MASKED | LAYOUT | {"columns": "a,diagnosis"},
        ]
    ):
        root = fleet.aggregator(test=None, state=f"state-{n}", **job)
        assert "--allow-columns" in refusal("worker", aggregator=root.address, **device)
        assert root.status()["workers"] == []
    root = fleet.aggregator(test=None, rounds=1, **LAYOUT)
    assert result("worker", aggregator=root.address, **device)["updates"] == 1


def test_a_reason_is_a_fixed_phrase(fleet):
    hub = Hub(fleet, test=None)
    hub.workers([0], data=table("cells.csv", USUAL + "it' s private,4,ill\n"))
    hub.workers([1], data="cells.csv", ledger="parts/0.npz/private")
    for job, n, reason in [
        (LAYOUT, 0, "its data does not fit the job; its own log says why"),
        (MASKED | LAYOUT, 1, "it cannot write its ledger; its own log says why"),
    ]:
        number = hub.submit(**job)["number"]
        eventually(lambda n=n, reason=reason: hub.device(n).get("reason") == reason, reason)
        niti("cancel", number, **hub.operator)
    assert "private" not in hub.process.log


def test_a_submitted_masked_job_has_a_seed_of_its_own(fleet):
    hub = Hub(fleet, min_workers=4)
    hub.workers()
    first, second = (hub.submit(rounds=1, wait=True, **MASKED) for _ in range(2))
    assert first["model_sha256"] != second["model_sha256"]
    again = hub.submit(rounds=1, wait=True, seed=second["seed"], **MASKED)
    assert again["model_sha256"] == second["model_sha256"]


def test_a_second_job_with_one_device_off_unmasks_no_update_again(fleet):
    def unmasked_rounds(state, workers, status=0, rounds=2):
        root = fleet.aggregator(state=state, rounds=rounds, min_workers=workers, **MASKED)
        with go_between(root.address) as between:
            for worker in fleet.workers(between.address, range(workers)):
                worker.ends(status)
        root.ends(status)
        return {h.round for h in between.headers if h.step.phase == UNMASK and not h.evaluation}

    assert unmasked_rounds("first", 4) == unmasked_rounds("the same workers", 4) == {1, 2}
    assert unmasked_rounds("one is off", 3) == {2}
    assert unmasked_rounds("nothing else to do", 3, status=1, rounds=1) == set()


@pytest.mark.parametrize("began", [False, True])
def test_a_restored_masked_job_spends_nothing_twice_and_delivers_nothing(fleet, began):
    hub = Hub(fleet, min_workers=3)
    if not began:
        hub.submit(min_workers=9)
    job = hub.submit(rounds=2, privacy_epsilon=8, deliver="always")["number"]
    hub.process.kill()
    shutil.copytree("state", "backup")
    hub.workers(range(3), ledger="ledgers")
    ends = []
    for state in ("state", "backup"):
        hub.flags["state"] = state
        hub.restart()
        if not began:
            niti("cancel", 1, **hub.operator)
        ends.append(hub.ended(job))
        hub.reaches_devices(ends[0], "device-0.safetensors")
    assert [end["state"] for end in ends] == ["finished", "failed"]
    assert "no round had any update" in ends[1]["problem"]
    assert len(json.loads(Path("ledgers/ledger-worker-0.json").read_text())["jobs"]) == 1
    assert hash_of("device-0.safetensors") == ends[0]["model_sha256"]


def test_a_worker_comes_back_once_its_ledger_can_be_written(fleet):
    Path("card").touch()
    hub = Hub(fleet, min_workers=3)
    hub.workers(range(2))
    (worker,) = hub.workers([2], ledger="card/ledger")
    hub.submit(rounds=1, **MASKED)
    worker.says("sitting this job out")
    Path("card").unlink()
    assert hub.ended(1)["state"] == "finished"


def test_a_worker_with_a_full_disk_sits_out_before_anybody_spends(fleet):
    hub = Hub(fleet, min_workers=4)
    hub.workers(range(3), ledger="ledgers")
    line = words("worker", aggregator=hub.address, data="parts/3.npz", id="worker-3", stay=True)
    fleet.start(
        "bash", "-c", 'prlimit --fsize=200 "$@" 2>&1 | cat', "-", NITI, *line, "--give-up-after=2"
    )
    hub.submit(rounds=2, privacy_epsilon=8, quorum="100%")
    eventually(lambda: "cannot write its ledger" in hub.device(3).get("reason", ""), "the reason")
    assert hub.process.status()["epsilon"] == 0 and not list(Path("ledgers").glob("*.json"))


def test_a_models_epsilon_covers_all_its_training_or_is_not_claimed(fleet):
    hub = Hub(fleet, min_workers=3)
    hub.workers(range(3))
    noisy = {"rounds": 2, "privacy_epsilon": 4}
    for job in (noisy, noisy | {"from": 1}, {"rounds": 1}, noisy | {"from": 3}):
        hub.submit(wait=True, **job)
    claims = []
    for job in range(1, 5):
        niti("export", state="state", out="m", **{"from": job})
        claims.append(safe_open("m", "numpy").metadata())
    assert float(claims[1]["epsilon"]) == pytest.approx(2 * float(claims[0]["epsilon"]))
    assert float(claims[1]["delta"]) == 2e-5
    assert "epsilon" not in claims[2] and "epsilon" not in claims[3]


def test_a_limit_to_delta_alone_demands_noise(fleet):
    for n, job in enumerate([{}, MASKED, {"privacy_epsilon": 8, "privacy_delta": 0.01}]):
        root = fleet.aggregator(state=f"state-{n}", **job)
        said = refusal("worker", aggregator=root.address, data="parts/0.npz", max_delta=1e-5)
        assert re.search("allows a delta of 1e-05.*(no differential privacy|0.01)", said)
