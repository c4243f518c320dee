"""`niti backup` and `restore`, and state folders that have moved or are damaged."""

import os
import shutil
import stat
import time
import zipfile
from pathlib import Path

import pytest
from harness import NITI, ROOT, SETTLED, eventually, niti, refusal, result, run, undisturbed
from hub import Hub, hash_of
from protocol import Caller, v1

pytestmark = pytest.mark.usefixtures("parts")
TINY = 'layers = [{type = "dense", units = 8}, {type = "relu"}, {type = "dense"}]'
DEVICE = "device-0.safetensors"


def lose_and_restore(hub, **flags):
    hub.process.kill()
    shutil.rmtree(hub.flags["state"])
    hub.flags["state"] += "-restored"
    done = result("restore", "backup.zip", state=hub.flags["state"])
    hub.flags |= flags
    hub.start()
    return done


def test_a_running_fleet_goes_on_elsewhere_with_its_files_and_its_authority(fleet):
    niti("certs", "init")
    token = niti("certs", "token", uses=4).stdout.strip()
    hub = Hub(fleet, "certs/operator", tls="certs/aggregator", min_workers=4)
    for n in range(4):
        hub.workers([n], enrol=token, tls=f"tls-{n}", tag="site=north")
    Path("tiny.toml").write_text(TINY)
    niti("train", data="blobs", epochs=1, out="mine")
    jobs = [
        {"rounds": 400} | SETTLED,
        {"rounds": 2, "model": "tiny.toml"},
        {"rounds": 2, "init": "mine"},
    ]
    for job in jobs:
        hub.submit(**job)
    hub.knows(4)
    hub.process.reaches(2)
    assert result("backup", state="state", out="backup.zip")["jobs"] == 3
    assert stat.S_IMODE(Path("backup.zip").stat().st_mode) == 0o600
    assert not list(Path().glob("backup.zip.*"))

    hub.process.kill()
    shutil.rmtree("certs")
    assert lose_and_restore(hub, tls="state-restored/certs/aggregator")["jobs"] == 3
    hub.operator["tls"] = "state-restored/certs/operator"
    assert stat.S_IMODE(Path("state-restored/certs/ca-key.pem").stat().st_mode) == 0o600
    hub.ended(3)
    assert [job["model_sha256"] for job in hub.jobs()] == [undisturbed(**job) for job in jobs]
    assert len(hub.devices(devices="site=north")) == 4
    niti("certs", "revoke", "worker-0", dir="state-restored/certs")
    again = result("backup", state="state-restored", out="again.zip")
    assert again["authority"].endswith("state-restored/certs")


def test_a_device_that_enrolled_after_the_backup_can_be_revoked_and_replaced(fleet):
    niti("certs", "init")
    hub = Hub(fleet, "certs/operator", tls="certs/aggregator")
    niti("backup", state="state", out="backup.zip")
    (late,) = hub.workers([0], enrol=niti("certs", "token").stdout.strip(), tls="late")
    hub.knows(1)
    time.sleep(1)  # certificates tell the time in whole seconds
    lose_and_restore(hub, tls="state-restored/certs/aggregator")
    hub.knows(1)
    authority = {"dir": "state-restored/certs"}
    assert "unless after the backup" in niti("certs", "revoke", "worker-0", **authority).stderr
    late.says("revoked")
    niti("certs", "revoke", "another", **authority)
    assert "revoked" in refusal("worker", aggregator=hub.address, tls="late", data="parts/0.npz")
    verified = run(
        "openssl", "crl", "-in", "state-restored/certs/crl.pem", "-CAfile", "late/ca.pem"
    )
    assert "verify OK" in verified.stderr
    hub.workers([0], enrol=niti("certs", "token", **authority).stdout.strip(), tls="reflashed")
    hub.reaches_devices(hub.submit(rounds=1, wait=True), DEVICE)


def test_a_restore_takes_no_device_back_and_later_deployments_reach_it(fleet):
    hub = Hub(fleet, deliver="always")
    (worker,) = hub.workers([0])
    hub.submit(rounds=1, wait=True)
    niti("pause", **hub.operator)
    hub.submit(rounds=2)
    niti("backup", state="state", out="backup.zip")
    niti("resume", **hub.operator)
    newest = hub.submit(rounds=3, wait=True)
    hub.reaches_devices(newest, DEVICE)
    worker.kill()

    lose_and_restore(hub)
    hub.workers([0])
    niti("resume", **hub.operator)
    assert hub.ended(2)["deployment"] > 0
    eventually(lambda: hub.device(0)["model_state"] == "ahead", "the device's word")
    hub.submit(evaluate=True, wait=True, **{"from": 1})
    assert hash_of(DEVICE) == newest["model_sha256"]
    later = hub.submit(rounds=4, wait=True)
    assert later["deployment"] > 3
    hub.reaches_devices(later, DEVICE)


def test_a_job_that_runs_again_after_a_restore_does_not_replace_its_own_model(fleet):
    hub = Hub(fleet, deliver="always")
    (worker,) = hub.workers([0])
    hub.submit(rounds=1, wait=True)
    niti("pause", **hub.operator)
    hub.submit(rounds=2)
    niti("backup", state="state", out="backup.zip")
    niti("resume", **hub.operator)
    first = hub.ended(2)
    hub.reaches_devices(first, DEVICE)
    worker.kill()

    lose_and_restore(hub)
    hub.workers([1])
    niti("resume", **hub.operator)
    assert hub.ended(2)["model_sha256"] != first["model_sha256"]
    hub.workers([0])
    eventually(lambda: hub.device(0).get("model_state") == "ahead", "the device's word")
    assert hash_of(DEVICE) == first["model_sha256"]


def test_after_a_restore_a_caller_that_names_no_model_gets_only_a_new_one(fleet):
    def offered():
        caller = Caller(hub.address)
        notice = caller.StandBy(v1.StandByRequest())
        assert notice.model_sha256 == caller.FetchModel(v1.ModelRequest()).sha256
        return notice.model_sha256

    hub = Hub(fleet)
    hub.workers([0])
    hub.submit(rounds=1, wait=True)
    before = offered()
    niti("backup", state="state", out="backup.zip")
    lose_and_restore(hub)
    assert before and not offered()
    hub.deploy(1)
    assert offered() == before


def test_a_device_that_is_off_through_a_restore_takes_what_was_deployed_since(fleet):
    hub = Hub(fleet)
    (worker,) = hub.workers([0])
    first = hub.submit(rounds=1, wait=True)
    niti("backup", state="state", out="backup.zip")
    hub.submit(rounds=2, wait=True)
    hub.reaches_devices(hub.submit(rounds=3, wait=True), DEVICE)
    worker.kill()
    lose_and_restore(hub)
    assert hub.deploy(1)["number"] == 2
    hub.workers([0])
    hub.reaches_devices(first, DEVICE)


@pytest.mark.parametrize("fixture", ["version-1/state", "release-0.2/queue"])
def test_a_released_state_is_saved_and_restored(fixture):
    shutil.copytree(ROOT / "tests/fixtures" / fixture, "state")
    niti("backup", state="state", out="backup.zip")
    niti("restore", "backup.zip", state="new")
    old, new = (result("export", state=name, out="m", **{"from": 1}) for name in ("state", "new"))
    assert old == new


def test_a_released_queue_is_saved_with_the_files_of_its_waiting_jobs():
    shutil.copytree(ROOT / "tests/fixtures/queue-1/state", "state")
    niti("backup", state="state", out="backup.zip")
    niti("restore", "backup.zip", state="new")
    assert Path("new/jobs/3/model.toml").read_text() == Path("state/jobs/3/model.toml").read_text()


def test_a_bad_backup_or_a_folder_in_use_is_refused_and_nothing_is_lost():
    niti("simulate", data="blobs", rounds=1, state="state")
    niti("backup", state="state", out="backup.zip")
    whole, before = Path("backup.zip").read_bytes(), Path("state/state.db").read_bytes()
    assert "is not empty" in refusal("restore", "backup.zip", state="state")
    assert "would replace an input" in refusal("backup", state="state", out="state/state.db")
    assert Path("state/state.db").read_bytes() == before
    assert "no aggregator's state" in refusal("backup", state="parts", out="x")
    assert "holds no authority" in refusal("backup", state="state", authority="parts", out="x")
    Path("cut").write_bytes(whole[:-30])
    Path("flipped").write_bytes(whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:])
    for name, version, member in (("newer", 2, "state/x"), ("climbing", 1, "../../outside")):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("niti-backup.json", f'{{"format_version": {version}}}')
            archive.writestr(member, "x")
    for name, reason in [
        ("cut", "lost its end"),
        ("flipped", "is damaged"),
        ("parts/0.npz", "not a backup"),
        ("absent", "cannot read"),
        ("newer", "upgrade niti"),
        ("climbing", "leads outside"),
    ]:
        assert reason in refusal("restore", name, state="new")
    assert not Path("outside").exists()
    niti("restore", "backup.zip", state="new")


def test_a_state_folder_moves_while_a_job_awaits_its_workers(fleet):
    Path("tiny.toml").write_text(TINY)
    hub = Hub(fleet, test=None)
    hub.submit(rounds=1, model="tiny.toml")
    hub.process.kill()
    Path("state").rename("moved")
    Path("moved/jobs/1/model.toml").unlink()
    hub.flags["state"] = "moved"
    hub.start()
    hub.workers([0])
    assert (hub.ended(1)["state"], hub.jobs()[0]["model"]) == ("finished", "tiny")


@pytest.mark.parametrize("lost", [1, 3000, 4096, "all", "the file"])
def test_a_queue_that_has_lost_its_end_is_refused_by_name(fleet, lost):
    hub = Hub(fleet)
    for _ in range(3):
        hub.submit()
    hub.process.kill()
    queue = Path("state/queue.db")
    os.truncate(queue, queue.stat().st_size - lost if isinstance(lost, int) else 0)
    if lost == "the file":
        queue.unlink()
    assert "queue.db is " in refusal("aggregator", **hub.flags | {"http": "off"})


@pytest.mark.parametrize("later_jobs", [0, 1])
def test_a_damaged_store_of_a_job_that_is_over_stops_nothing(fleet, later_jobs):
    hub = Hub(fleet, rounds=1)
    (worker,) = hub.workers([0])
    hub.ended(1)
    for _ in range(later_jobs):
        hub.submit(rounds=2, wait=True)
    worker.kill()
    hub.process.child.terminate()
    hub.process.ends()
    for store in Path("state").rglob("state.db"):
        store.write_bytes(b"not a database" * 400)
    hub.start()
    hub.workers([1])
    hub.reaches_devices(hub.jobs()[-1], "device-1.safetensors")
    assert hub.submit(rounds=1, wait=True)["state"] == "finished"
    assert "lacks the models of job 1" in niti("backup", state="state", out="backup.zip").stderr


def test_a_full_disk_is_called_that():
    if run("unshare", "-rm", "true", status=None).returncode:
        pytest.skip("this machine allows no mount namespace")
    niti("simulate", data="blobs", rounds=1, state="state")
    Path("small").mkdir()
    script = f"""mount -t tmpfs -o size=2m none small && cp state/state.db small
        cat /dev/zero > small/filler; {NITI} export --state small --out m"""
    assert "the disk is full" in run("unshare", "-rm", "sh", "-c", script, status=1).stderr
