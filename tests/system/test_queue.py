"""Jobs that come and go: `submit`, `jobs`, `cancel`, and workers and relays with --stay."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import grpc
import numpy as np
import pytest
from graphs import photos, pretrained
from harness import (
    ROOT,
    SETTLED,
    blobs,
    eventually,
    free_port,
    metric,
    niti,
    refusal,
    result,
    undisturbed,
)
from hub import Hub, audit
from protocol import Caller, v1
from puppet import Puppet

pytestmark = pytest.mark.usefixtures("parts")
ENDLESS = {"rounds": 1_000_000} | SETTLED
TINY = 'layers = [{type = "dense", units = 8}, {type = "relu"}, {type = "dense"}]'


@pytest.fixture
def hub(fleet):
    return Hub(fleet, min_workers=4)


def entry_of(number):
    with closing(sqlite3.connect("state/queue.db")) as queue:
        return queue.execute("SELECT entry FROM jobs WHERE number = ?", [number]).fetchone()[0]


def test_jobs_run_in_order_and_each_has_the_hash_that_it_has_alone(hub):
    Path("tiny.toml").write_text(TINY)
    Path("job.toml").write_text('model = "tiny.toml"\nrounds = 2')
    jobs = [
        {"rounds": 3},
        {"job": "job.toml"},
        {"rounds": 2, "secure_aggregation": True, "seed": 1},
    ]
    assert hub.process.status()["state"] == "idle" and hub.jobs() == []
    assert [hub.submit(**job)["number"] for job in jobs] == [1, 2, 3]
    assert [job["state"] for job in hub.jobs()] == ["running", "queued", "queued"]
    Path("tiny.toml").rename("elsewhere.toml")
    hub.workers()
    hub.ended(3)
    Path("elsewhere.toml").rename("tiny.toml")
    assert [job["model_sha256"] for job in hub.jobs()] == [undisturbed(**job) for job in jobs]
    assert [job["model"] for job in hub.jobs()] == ["mlp", "tiny", "mlp"]
    assert [point["round"] for point in hub.jobs()[0]["curve"]] == [1, 2, 3]
    assert metric(hub.process.url, 'niti_jobs{state="finished"}') == 3
    table = niti("jobs", aggregator=hub.address).stdout.splitlines()
    assert len(table) == 5 and "finished" in table[2] and "2/2" in table[2]
    assert "job 2" in table[4] and "far worse" in table[4]


def test_the_queue_outlives_kills(hub):
    batches = [8, 16, 32, 64]
    for batch in batches:
        hub.submit(rounds=12, batch=batch)
    hub.workers()
    for number in (1, 2, 3):
        eventually(lambda number=number: hub.jobs()[number - 1]["rounds"] >= 3, "some rounds")
        hub.restart()
    hub.ended(4)
    alone = [undisturbed(rounds=12, batch=batch) for batch in batches]
    assert [job["model_sha256"] for job in hub.jobs()] == alone


def test_a_job_from_an_earlier_one_learns_a_new_class(fleet):
    hub = Hub(fleet, test=None)
    np.savez("own.npz", **blobs(600, 1, classes=3))
    fleet.worker(hub.address, 0, data="own.npz", stay=True, out="device.safetensors")
    first = hub.submit(rounds=5, wait=True)
    np.savez("new.npz", **blobs(800, 1))
    Path("new.npz").rename("own.npz")
    second = hub.submit(rounds=5, classes="0,1,2,3", wait=True, **{"from": "last"})
    assert second["from"] == first["number"]
    hub.reaches_devices(second, "device.safetensors")
    assert result("eval", weights="device.safetensors", test="blobs/test.npz")["accuracy"] > 0.9


def test_starting_from_a_job_is_starting_from_its_file(hub):
    hub.workers()
    hub.submit(rounds=3)
    by_number = hub.submit(rounds=2, best=True, wait=True, **{"from": 1})
    result("export", aggregator=hub.address, best=True, out="best.safetensors", **{"from": 1})
    by_file = hub.submit(rounds=2, init="best.safetensors", wait=True)
    alone = undisturbed(rounds=2, init="best.safetensors")
    assert by_number["model_sha256"] == by_file["model_sha256"] == alone
    for number, job in enumerate(hub.jobs(), 1):
        stored = result("export", state="state", out="x.safetensors", **{"from": number})
        assert stored["model_sha256"] == job["model_sha256"]
    assert result("export", state="state", out="x.safetensors")["job_id"] == by_file["job_id"]


def test_a_job_that_cannot_run_says_why_and_holds_nothing_up(hub):
    hub.workers()
    assert "job 1 cannot run" in refusal("submit", aggregator=hub.address, input_shape="7")
    assert "has no model" in refusal("submit", aggregator=hub.address, **{"from": 1})
    assert "no job 9" in refusal("submit", aggregator=hub.address, **{"from": 9})
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert "job 1 failed: " in niti("jobs", aggregator=hub.address).stdout


def test_a_cancelled_job_reaches_no_device_and_a_stopped_one_does(hub):
    for _ in range(3):
        hub.submit(**ENDLESS)
    hub.workers()
    niti("cancel", 2, aggregator=hub.address)
    hub.process.reaches(2)
    niti("cancel", 1, aggregator=hub.address)
    eventually(lambda: hub.jobs()[2]["rounds"] > 0, "the third job")
    assert not Path("device-0.safetensors").exists()
    niti("stop", aggregator=hub.address)
    hub.reaches_devices(hub.jobs()[2], "device-0.safetensors")
    hub.restart()
    assert [job["state"] for job in hub.jobs()] == ["cancelled", "cancelled", "stopped"]
    assert hub.process.status()["state"] == "stopped"
    assert "is over" in refusal("cancel", 3, aggregator=hub.address)
    assert [entry["action"] for entry in audit("state")][3:6] == ["cancel", "cancel", "stop"]


def test_a_job_that_waits_for_a_cancelled_one_fails_with_it(hub):
    hub.workers()
    hub.submit(**ENDLESS)
    hub.submit(rounds=1, **{"from": "last"})
    hub.process.reaches(2)
    niti("cancel", 1, aggregator=hub.address)
    eventually(lambda: hub.jobs()[1]["state"] != "queued", "the second job's turn")
    assert "job 1 was cancelled" in hub.jobs()[1]["problem"]
    assert hub.submit(rounds=1, wait=True, **{"from": 1})["deployment"] == 1


def test_a_pause_holds_the_queue_through_a_jobs_end_and_a_restart(hub):
    hub.workers()
    hub.submit(**ENDLESS)
    hub.submit(rounds=1)
    hub.process.reaches(1)
    niti("pause", aggregator=hub.address)
    niti("stop", aggregator=hub.address)
    hub.restart()
    hub.process.says("still serving")
    assert "the queue is paused" in hub.jobs()[1]["waiting_for"]
    assert "the queue is paused" in niti("status", aggregator=hub.address).stdout
    niti("resume", aggregator=hub.address)
    assert hub.ended(2)["state"] == "finished"
    niti("pause", aggregator=hub.address)
    assert hub.submit(rounds=1)["state"] == "queued"


def test_a_large_job_whose_first_round_kills_the_aggregator_is_given_up(fleet):
    wide = '{type = "dense", units = 2048}'
    Path("big.toml").write_text(f'layers = [{wide}, {wide}, {{type = "dense"}}]')
    np.savez("few.npz", **blobs(8, 1))
    hub = Hub(fleet, test="few.npz")
    hub.submit(model="big.toml", **SETTLED)
    hub.submit(rounds=1)
    hub.restart()
    for tries in range(1, 4):
        Puppet(hub.address, "worker").work()
        # The count of tries is the entry's eighth field.
        eventually(lambda tries=tries: bytes([8 << 3, tries, 9 << 3]) in entry_of(1), "the count")
        hub.restart()
    assert "died each time" in hub.jobs()[0]["problem"] and hub.jobs()[1]["state"] == "running"


def test_a_summary_that_no_message_holds_is_refused_clearly(fleet):
    names = [f"s{n:0220}" for n in range(20_000)]
    rows = [",".join([str(r)] * 20_000 + ["ab"[r % 2]]) for r in range(4)]
    Path("wide.csv").write_text("\n".join([",".join([*names, "state"]), *rows]) + "\n")
    hub = Hub(fleet, test=None)
    hub.workers([0], data="wide.csv")
    hub.submit(label_column="state")
    hub.process.says("'worker-0' sits this job out: .*over the limit of 4 MiB")


@pytest.mark.parametrize("relayed", [False, True])
def test_a_worker_sits_out_a_job_that_its_data_does_not_fit(fleet, relayed):
    hub = Hub(fleet)
    address = fleet.relay(hub.address, stay=True).address if relayed else hub.address
    Path("secret-place").mkdir()
    Path("secret-place/odd.csv").write_text("a,b,label\n" + "1,2,0\n3,4,1\n" * 20)
    odd = fleet.worker(address, 9, data="secret-place/odd.csv", stay=True)
    fleet.worker(address, 0, stay=True)
    hub.submit(**ENDLESS)
    eventually(lambda: hub.process.member("worker-9").get("state") == "sitting-out", "the excuse")
    told = hub.process.member("worker-9")["warning"]
    assert "20" in told and "secret-place" not in told and "secret-place" in odd.log
    assert "sits this job out" in niti("status", aggregator=hub.address).stdout
    hub.process.goes_on()
    niti("stop", aggregator=hub.address)
    table = {"columns": "a,b", "classes": "0,1", "mean": 2, "deviation": 1}
    assert hub.submit(rounds=2, no_test=True, wait=True, **table)["state"] == "finished"
    assert "round 2/2: trained" in odd.log


def test_a_reason_quotes_no_cell_and_is_told_while_the_data_keeps_changing(fleet):
    hub = Hub(fleet, test=None)
    Path("log.csv").write_text("a,b,label\n" + "1,2,0\n3,4,1\n" * 20 + "Mrs O'Hara,4,1\n")
    worker = fleet.worker(hub.address, 0, data="log.csv", stay=True)
    hub.submit(columns="a,b", classes="0,1", mean=2, deviation=1)

    def told():
        with Path("log.csv").open("a") as log:
            log.write("1,2,0\n")
        return hub.process.member("worker-0").get("warning")

    reason = eventually(told, "the reason")
    assert "O'Hara" in worker.log and "Hara" not in reason and "its own log says why" in reason


def test_a_worker_takes_part_once_its_data_is_mended(fleet):
    hub = Hub(fleet)
    np.savez("own.npz", **blobs(100, 1, shape=(7,)))
    fleet.worker(hub.address, 0, data="own.npz", stay=True)
    hub.submit(rounds=2)
    hub.process.says("'worker-0' sits this job out")
    Path("parts/0.npz").rename("own.npz")
    assert hub.ended(1)["state"] == "finished"


def test_a_device_that_demands_masks_waits_for_a_job_that_has_them(hub):
    hub.workers(range(3))
    hub.workers([3], require_secure_aggregation=True)
    hub.submit(rounds=2, min_workers=3)
    hub.process.says("'worker-3' sits this job out: this device sends only masked updates")
    masked = hub.submit(rounds=2, secure_aggregation=True, seed=1, wait=True)
    assert masked["model_sha256"] == undisturbed(rounds=2, secure_aggregation=True)


def test_a_relay_stays_through_a_job_that_it_cannot_serve(fleet, hub):
    relay = fleet.relay(hub.address, stay=True, id="site")
    hub.workers(range(2))
    hub.workers(range(2, 4), address=relay.address)
    assert hub.submit(rounds=2, wait=True)["model_sha256"] == undisturbed(rounds=2)
    hub.submit(aggregation="median", min_workers=2, **ENDLESS)
    hub.process.says("'site' sits this job out: .*needs single updates")
    niti("cancel", 2, aggregator=hub.address)
    last = hub.submit(rounds=3, wait=True)
    assert last["model_sha256"] == undisturbed(rounds=3)
    hub.reaches_devices(last, *[f"device-{n}.safetensors" for n in range(4)])


def test_with_no_settings_a_worker_that_does_not_stay_gets_the_usual_job(fleet):
    hub = Hub(fleet, min_workers=4)
    assert "with no job" in niti("doctor", aggregator=hub.address).stdout
    for worker in fleet.workers(hub.address):
        worker.ends()
    assert hub.jobs()[0]["model_sha256"] == undisturbed()


def test_a_released_store_becomes_the_first_job(fleet):
    fixtures = ROOT / "tests/fixtures/version-1"
    shutil.copytree(fixtures / "state", "state")
    before = result("export", state="state", out="before.safetensors")
    hub = Hub(fleet, test=None)
    (job,) = hub.jobs()
    assert (job["job_id"], job["rounds"]) == (before["job_id"], before["round"])
    fleet.worker(hub.address, 0, data=fixtures / "data.csv", stay=True)
    assert hub.submit(rounds=2, wait=True, **{"from": 1})["state"] == "finished"
    hub.restart()
    niti("export", aggregator=hub.address, out="after.safetensors", **{"from": 1})
    assert Path("after.safetensors").read_bytes() == Path("before.safetensors").read_bytes()


def test_a_queue_of_version_1_goes_on_to_the_same_models(fleet):
    fixtures = ROOT / "tests/fixtures/queue-1"
    shutil.copytree(fixtures / "state", "state")
    hub = Hub(fleet, test=None)
    assert [job["state"] for job in hub.jobs()] == ["finished", "running", "queued"]
    niti("set", aggregator=hub.address, min_workers=1)
    fleet.worker(hub.address, 0, data=fixtures.parent / "version-1/data.csv", stay=True)
    hub.ended(3)
    expected = json.loads((fixtures / "expected.json").read_text())
    assert [job["model_sha256"] for job in hub.jobs()] == expected


def test_a_job_that_has_killed_the_aggregator_three_times_is_given_up(hub):
    for _ in range(3):
        hub.submit(rounds=1)
    hub.process.kill()
    with closing(sqlite3.connect("state/queue.db")) as queue, queue:
        (entry,) = queue.execute("SELECT entry FROM jobs WHERE number = 2").fetchone()
        three_tries = bytes([8 << 3, 3])
        queue.execute("UPDATE jobs SET entry = ? WHERE number = 2", [entry + three_tries])
    hub.start()
    hub.workers()
    assert hub.ended(3)["state"] == "finished"
    assert "died each time" in hub.jobs()[1]["problem"]


def test_a_finished_job_stays_finished_after_a_restart(fleet):
    hub = Hub(fleet)
    hub.workers([0])
    done = hub.submit(rounds=50, target_accuracy=0.5, wait=True)
    hub.flags["test"] = "noise.npz"
    np.savez("noise.npz", x=blobs(400, 2)["x"], y=np.arange(400) // 100)
    hub.restart()
    fleet.worker(hub.address, 1, out="late.safetensors", env={"NITI_STAY": "false"}).ends()
    hub.reaches_devices(done, "late.safetensors")
    assert hub.jobs()[0]["rounds"] == done["rounds"] < 50


def test_one_job_aggregators_take_no_jobs_and_leave_a_queue_alone(fleet, hub):
    assert "--keep-serving" in refusal("submit", aggregator=fleet.aggregator(state="one").address)
    hub.submit(rounds=1)
    hub.process.kill()
    listen = f"127.0.0.1:{free_port()}"
    assert "holds submitted jobs" in refusal("aggregator", state="state", listen=listen, http="off")
    with closing(sqlite3.connect("state/queue.db")) as queue:
        queue.execute("PRAGMA user_version = 99")
    assert "upgrade niti" in refusal("aggregator", state="state", listen=listen, keep_serving=True)


def send(address, key=b"k" * 16, **fields):
    whole = v1.Submission(**fields).SerializeToString()
    return Caller(address).Submit(v1.SubmitRequest(key=key, size=len(whole), bytes=whole)).job


def test_a_submission_that_is_sent_again_is_one_job(hub):
    assert [send(hub.address, settings={"rounds": "1"}).number for _ in range(2)] == [1, 1]


def test_a_submission_names_no_path(hub):
    Path("tiny.toml").write_text(TINY)
    niti("train", data="blobs", epochs=1, out="mine.safetensors")
    pretrained("mine.onnx")
    cases = [
        ("may name no path", {"settings": {"model": "tiny.toml"}}),
        ("may name no path", {"settings": {"model": "/no/such/file.toml"}}),
        ("may name no path", {"settings": {"init": "mine.safetensors"}}),
        ("cannot start from ONNX", {"init": Path("mine.onnx").read_bytes()}),
        ("there is no job", {"from": "../.."}),
        ("in \\[defaults\\]", {"model_toml": TINY + '\n[defaults]\ninit = "mine.safetensors"'}),
        *[("unknown setting", {"settings": {key: "x"}}) for key in ("out", "test", "state", "job")],
    ]
    before = set(Path().rglob("*"))
    for message, fields in cases:
        with pytest.raises(grpc.RpcError, match=message):
            send(hub.address, **fields)
    assert hub.jobs() == []
    assert set(Path().rglob("*")) - before <= {Path("state/refused.log"), Path("state/jobs")}


def test_the_command_converts_onnx_and_sends_that(fleet):
    pretrained()
    photos("photos", 30, 1)
    job = {"init": "net.onnx", "mean": 128, "deviation": 64, "rounds": 2}
    hub = Hub(fleet, test="photos")
    fleet.worker(hub.address, 0, data="photos", stay=True)
    alone = fleet.aggregator(test="photos", state="alone", **job)
    fleet.worker(alone.address, 0, data="photos")
    assert hub.submit(wait=True, **job)["model_sha256"] == alone.ends()["model_sha256"]


def test_the_disk_stays_within_its_budget_and_the_newest_models_stay(fleet):
    np.savez("wide.npz", **blobs(40, 1, shape=(2000,)))
    hub = Hub(fleet, test="wide.npz", disk_budget=32)
    fleet.worker(hub.address, 0, data="wide.npz", stay=True)
    for _ in range(14):
        last = hub.submit(rounds=2, wait=True, **SETTLED)
        assert sum(file.stat().st_size for file in Path("state").rglob("*")) < 32e6
    jobs = hub.jobs()
    assert jobs[0]["dropped"] and not jobs[-2]["dropped"] and jobs[0]["curve"]
    assert "--disk-budget" in refusal("export", aggregator=hub.address, out="x", **{"from": 1})
    assert result("export", aggregator=hub.address, out="x")["model_sha256"] == last["model_sha256"]
    assert len(hub.process.out.read_text().splitlines()) >= 13
    assert json.loads(hub.process.out.read_text().splitlines()[0])["out"].startswith(
        "state/jobs/1/"
    )


def test_an_idle_aggregator_outlives_a_job_of_the_usual_settings_that_cannot_begin(fleet):
    Path("two.csv").write_text("a,state,fault\n" + "1,on,no\n2,off,yes\n" * 20)
    hub = Hub(fleet, test="two.csv")
    fleet.worker(hub.address, 0, data="two.csv")
    hub.process.says("cannot begin, so submit one")
    assert hub.submit(label_column="state", rounds=1, wait=True)["state"] == "finished"
