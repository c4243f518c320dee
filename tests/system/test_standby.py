"""Two aggregators on one database, of which one is active."""

import signal
import urllib.error

import pytest
from database import Cable
from failover import JOB, Pair, run_through_faults
from harness import ROOT, fetch, free_port, niti, refusal, result, run, undisturbed

pytestmark = pytest.mark.usefixtures("parts")


def test_a_standby_is_alive_but_not_ready_and_takes_over_at_once_from_one_that_exits(
    fleet, database
):
    # With so long a lease, the test would time out if the standby had to wait for it.
    pair = Pair(fleet, [database.url] * 2, lease=3600)
    first, second = pair.processes
    second.says("standing by")
    assert fetch(second.url + "/healthz")
    assert 'role="standby"' in fetch(second.url + "/metrics")
    with pytest.raises(urllib.error.HTTPError, match="503"):
        fetch(second.url + "/readyz")
    assert "cannot reach" in refusal("status", aggregator=pair.addresses[1], status=1)
    niti("submit", aggregator=pair.both, **JOB)
    workers = fleet.workers(",".join(reversed(pair.addresses)))
    database.rounds_pass()
    first.signal(signal.SIGTERM)
    first.ends()
    second.says("resuming job")
    for worker in workers:
        worker.ends()
    second.signal(signal.SIGTERM)
    assert second.ends()["model_sha256"] == undisturbed(**JOB)
    assert all(
        address in refusal("status", aggregator=pair.both, status=1) for address in pair.addresses
    )


def test_an_aggregator_waits_for_its_database_and_says_so(fleet, database):
    database.crash()
    aggregator = fleet.aggregator(
        store=database.url, lease=2, listen=f"127.0.0.1:{free_port()}", rounds=10**6
    )
    aggregator.says("waiting for the database")
    database.start()
    fleet.worker(aggregator.address, 0)
    database.rounds_pass()
    database.crash()
    aggregator.says("(?s)listening on.*waiting for the database.*has lost the lease")
    database.start()
    database.rounds_pass()
    database.crash()
    aggregator.signal(signal.SIGTERM)
    aggregator.ends()


def test_a_holder_that_froze_within_a_write_does_not_keep_the_standby_out(fleet, database):
    pair = Pair(fleet, [database.url] * 2)
    with database.session() as sql:
        sql("SELECT set_config('application_name', holder, false) FROM niti_lease")
        sql("BEGIN; SELECT fence FROM niti_lease FOR KEY SHARE")
        pair.processes[0].kill()
        pair.processes[1].says("listening on")


def test_a_command_that_meets_a_frozen_aggregator_waits_for_the_standby(fleet, database):
    pair = Pair(fleet, [database.url] * 2, lease=3)
    pair.processes[1].says("standing by")
    pair.processes[0].signal(signal.SIGSTOP)
    assert result("jobs", aggregator=pair.both)["jobs"] == []


def test_a_name_that_is_slow_to_fail_does_not_hide_the_other_address(fleet, folder):
    run("cc", "-shared", "-fPIC", ROOT / "tests/system/slow_lookups.c", "-o", "slow.so")
    port = fleet.aggregator(keep_serving=True).address.split(":")[1]
    env = {"LD_PRELOAD": str(folder / "slow.so"), "ASAN_OPTIONS": "verify_asan_link_order=0"}
    assert result("jobs", aggregator=f"lost.invalid:{port},localhost:{port}", env=env)["jobs"] == []


def test_a_stopped_job_goes_on_when_it_is_started_again_but_not_at_a_takeover(fleet, database):
    job = {"store": database.url, "rounds": 10**6}
    first = fleet.aggregator(state="first", **job)
    fleet.worker(first.address, 0)
    second = fleet.aggregator(state="second", **job)
    second.says("standing by")
    database.rounds_pass()
    niti("stop", aggregator=first.address)
    assert first.ends()["rounds"] == second.ends()["rounds"]
    fleet.worker(fleet.aggregator(state="first", **job).address, 0)
    database.rounds_pass()


def test_a_standbys_mistakes_show_at_once(fleet, database):
    active = fleet.aggregator(store=database.url, keep_serving=True)
    usual = {"store": database.url, "state": "other", "http": "off", "listen": "127.0.0.1:0"}
    assert "in use" in refusal("aggregator", status=1, **usual | {"listen": active.address})
    assert "check --test" in refusal("aggregator", test="missing.npz", **usual)
    assert "another aggregator" in refusal(
        "aggregator", status=1, **usual | {"state": "niti-state"}
    )
    assert "comma too many" in refusal("status", aggregator=f"{active.address},")


def test_faults_do_not_change_a_queues_models(fleet, database):
    def partition(n):
        cables[n].whole.clear()
        yield
        cables[n].whole.set()

    with Cable(database) as one, Cable(database) as other:
        cables = [one, other]
        run_through_faults(Pair(fleet, [one.url, other.url], max_jobs=2), database, partition, 4)
