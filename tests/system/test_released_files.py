"""What release 0.2 left on disk goes on working. stored_files.py made the fixtures."""

import json
import shutil
import time
from pathlib import Path

import pytest
from harness import FAKETIME, ROOT, niti, preloading, refusal, result
from hub import Hub
from recording import DATA
from stored_files import NOISY

FIXTURES = ROOT / "tests/fixtures/release-0.2"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


@pytest.fixture(autouse=True)
def copies(folder):
    shutil.copytree(FIXTURES, folder, dirs_exist_ok=True)


def test_a_queue_goes_on_past_the_job_that_ended_its_aggregator(fleet):
    hub = Hub(fleet, state="queue", test=None, min_workers=3)
    hub.workers(range(3), data=DATA)
    hub.reaches_devices(hub.ended(4), "device-0.safetensors")
    jobs = hub.jobs()
    assert [job["state"] for job in jobs] == ["finished", "cancelled", "failed", "finished"]
    assert "'cold'" in jobs[2]["problem"]
    assert [jobs[0]["model_sha256"], jobs[3]["model_sha256"]] == EXPECTED["queue"]
    first = result("export", aggregator=hub.address, out="first", **{"from": 1})
    assert first["model_sha256"] == EXPECTED["queue"][0]


def test_a_ledger_still_counts_against_the_next_job(fleet):
    root = fleet.aggregator(**NOISY)
    own = {"aggregator": root.address, "data": DATA, "id": "worker-0", "ledger": "ledgers"}
    spent = f"other jobs have spent an epsilon of {EXPECTED['ledgers']:.4g}"
    assert spent in refusal("worker", max_epsilon=6, **own)


def test_a_ledger_still_keeps_a_restored_backup_from_spending_again(fleet):
    restored = fleet.aggregator(state="backup", test=DATA, rounds=8)
    for worker in fleet.workers(restored.address, range(3), data=DATA, ledger="ledgers")[:1]:
        worker.says("ledger says that the job has spent its epsilon of 5")
    assert restored.status()["updates"] == 0


def test_an_authority_keeps_its_certificates_revocations_and_tokens(fleet):
    # A token lasts days, so the clock goes back to a minute after it was made.
    since = int(time.time()) - EXPECTED["authority"]["made_at"] - 60
    then = {"env": preloading(FAKETIME, FAKETIME=f"{-since:+}", FAKETIME_DONT_FAKE_MONOTONIC="1")}
    hub = Hub(fleet, operator="authority/operator", test=None, tls="authority/aggregator", **then)
    device = {"aggregator": hub.address, "data": DATA, **then}
    token = EXPECTED["authority"]["token"]

    assert "revoked" in refusal("worker", tls="authority/revoked", **device)
    assert "is in use" in refusal("worker", enrol=token, id="worker-0", tls="other", **device)
    niti("certs", "issue", "by-hand", renew=True, dir="authority", **then)
    for flags in (
        {"tls": "enrolled"},
        {"tls": FIXTURES / "authority/by-hand"},
        {"tls": "new", "id": "new", "enrol": token},
    ):
        fleet.niti("worker", stay=True, **device | flags)
    assert hub.submit(min_workers=3, rounds=1, wait=True, **then)["state"] == "finished"
    assert "used up" in refusal("worker", enrol=token, id="late", tls="late", **device)
    assert not Path("late/cert.pem").exists()
