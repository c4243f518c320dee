"""`--store postgresql://...`, and moving a fleet between the two kinds of store."""

import re
import shutil
import signal
from pathlib import Path

import pytest
from database import PASSWORD
from harness import BUILD, SETTLED, eventually, niti, refusal, result, run, undisturbed
from hub import Hub, hash_of

pytestmark = pytest.mark.usefixtures("parts")
TINY = 'layers = [{type = "dense", units = 8}, {type = "relu"}, {type = "dense"}]'
SERVING = {"listen": "127.0.0.1:0", "http": "off", "keep_serving": True}


def test_the_contract_of_a_store(database):
    def passed(kind):
        done = run(
            BUILD / "bin/niti_store_test",
            f"--gtest_filter=*StoreContract*/{kind}",
            env={"STORE_CONTRACT_SCRATCH_URL": database.url},
        )
        return int(re.search(r"PASSED  \] (\d+)", done.stdout)[1])

    assert passed("postgres") == passed("sqlite") > 0


def test_one_job_resumes_on_another_machine_from_the_database_alone(fleet, database):
    def train(rounds, **flags):
        aggregator = fleet.aggregator(rounds=rounds, min_workers=4, **flags | SETTLED)
        fleet.workers(aggregator.address)
        return aggregator.ends()["model_sha256"]

    there = {"store": database.url, "log_level": "debug"}
    assert train(3, state="first", **there) == train(3, state="plain")
    assert not list(Path("first").rglob("*.db"))
    assert database.url in refusal("aggregator", state="second", seed=5, **there | SERVING)
    assert train(6, state="second", **there) == train(6, state="plain")


def test_a_running_fleet_moves_to_the_database_and_back(fleet, database):
    def move(source, **target):
        niti("pause", **hub.operator)
        assert result("backup", out="backup.zip", **source)["jobs"] == 4
        hub.process.kill()
        shutil.rmtree(source["state"])
        assert result("restore", "backup.zip", **target)["deployments"] == 1
        hub.flags |= {"store": None} | target
        hub.start()
        assert len(hub.devices()) == 4
        assert [model(round=2), model(best=True)] == versions
        niti("resume", **hub.operator)
        hub.process.goes_on(2)

    def model(**choice):
        flags = hub.operator | {"from": 1} | choice
        return result("export", out="version.safetensors", **flags)["model_sha256"]

    hub = Hub(fleet, min_workers=4, deliver="never")
    hub.workers()
    Path("tiny.toml").write_text(TINY)
    niti("train", data="blobs", epochs=1, out="mine")
    first = hub.submit(rounds=4, wait=True, deliver="always")
    versions = [model(round=2), model(best=True)]
    jobs = [
        {"rounds": 1000} | SETTLED,
        {"rounds": 2, "model": "tiny.toml"},
        {"rounds": 2, "init": "mine"},
    ]
    for job in jobs:
        hub.submit(**job)
    hub.knows(4)
    eventually(lambda: hub.jobs()[1]["rounds"], "job 2")
    move({"state": "state"}, state="beside", store=database.url)
    assert not list(Path("beside").rglob("*.db*"))
    move({"state": "beside", "store": database.url}, state="back")
    assert Path("back/audit.log").read_text().count("submit") >= 4
    assert not list(Path().glob("backup.zip.*"))

    hub.ended(4)
    assert [job["model_sha256"] for job in hub.jobs()[1:]] == [undisturbed(**job) for job in jobs]
    fleet.worker(hub.address, 0, id="late", stay=True, out="late.safetensors")
    eventually(lambda: hash_of("late.safetensors") == first["model_sha256"], "the deployment")


def test_a_job_without_a_queue_moves_too_and_outlives_a_mistyped_flag(fleet, database):
    niti("simulate", data="blobs", workers=4, rounds=2, state="alone", **SETTLED)
    niti("backup", state="alone", out="backup.zip")
    niti("restore", "backup.zip", state="beside", store=database.url)
    there = {"state": "beside", "store": database.url}
    assert "seed" in refusal("aggregator", seed=5, **there | SERVING)
    assert result("backup", out="again.zip", **there)["jobs"] == 1
    aggregator = fleet.aggregator(rounds=4, **there)
    fleet.workers(aggregator.address)
    assert aggregator.ends()["model_sha256"] == undisturbed(rounds=4, state="alone", **SETTLED)


def test_nothing_is_written_over(fleet, database):
    assert "holds no fleet" in refusal("backup", store=database.url, out="backup.zip")
    hub = Hub(fleet, store=database.url)
    niti("backup", store=database.url, out="backup.zip")
    again = {"store": database.url, "state": "new"}
    assert "an aggregator is using" in refusal("restore", "backup.zip", status=1, **again)
    hub.submit(rounds=1)
    assert "holds a fleet, and was left" in refusal("restore", "backup.zip", **again)
    hub.process.signal(signal.SIGTERM)
    hub.process.ends()
    for command, flags in [
        ("aggregator", SERVING),
        ("backup", {"out": "b.zip"}),
        ("export", {"out": "m"}),
    ]:
        assert f"are in {database.url}" in refusal(command, state="state", **flags)
    niti("restore", "backup.zip", state="new")
    assert "holds a fleet of its own" in refusal("aggregator", **again | SERVING)
    database.sql("UPDATE niti_lease SET version = 2")
    assert "newer niti" in refusal("aggregator", store=database.url, **SERVING)
    assert "newer niti" in refusal("backup", store=database.url, out="backup.zip")


def test_a_damaged_row_is_never_trained_on_or_backed_up(fleet, database):
    aggregator = fleet.aggregator(store=database.url, rounds=1)
    fleet.worker(aggregator.address, 0)
    aggregator.ends()
    database.sql(
        "UPDATE niti_parts SET bytes = set_bit(bytes, 0, 1 - get_bit(bytes, 0)) "
        "WHERE name = 'weights'"
    )
    said = refusal("aggregator", store=database.url, listen="127.0.0.1:0", http="off")
    assert f"{database.url} is damaged" in said
    assert "lacks the models of job 1" in niti("backup", store=database.url, out="b.zip").stderr


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://niti:{PASSWORD}@127.0.0.1:1/db",
        f"postgresql://niti:{PASSWORD}/x@127.0.0.1:1/db",
        f"postgresql://127.0.0.1:1/db?password={PASSWORD}",
        f"postgresql://127.0.0.1:1/db?sslpassword={PASSWORD}",
        f"postgresql://127.0.0.1:1/db?pasword={PASSWORD}",
        f"mysql://niti:{PASSWORD}@127.0.0.1:1/db",
        f"host=127.0.0.1 port=1 password={PASSWORD}",
    ],
)
def test_a_password_in_the_url_is_refused_and_not_repeated(url):
    for line in (
        ["aggregator", "--listen=127.0.0.1:0"],
        ["backup", "--out=b.zip"],
        ["restore", "b.zip"],
    ):
        said = niti(*line, store=url, status=2).stderr
        assert "--store must" in said and PASSWORD not in said


def test_wrong_credentials_are_an_error_and_a_password_file_serves(fleet, database, monkeypatch):
    assert '"none" does not exist' in refusal(
        "aggregator", store=database.url.removesuffix("postgres") + "none", **SERVING
    )
    database.sql(f"CREATE ROLE guest LOGIN PASSWORD '{PASSWORD}'")
    guest = database.url.replace("niti@", "guest@")
    assert "owns the database" in refusal("aggregator", store=guest, **SERVING)
    monkeypatch.setenv("PGPASSWORD", "wrong")
    assert "authentication failed" in refusal("aggregator", store=database.url, **SERVING)
    monkeypatch.delenv("PGPASSWORD")
    Path("passwords").write_text(f"127.0.0.1:*:*:niti:{PASSWORD}\n")
    Path("passwords").chmod(0o600)
    monkeypatch.setenv("PGPASSFILE", "passwords")
    assert Hub(fleet, store=database.url).jobs() == []
