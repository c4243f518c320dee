"""The images and the Compose fleet, on the user's own engine. `./run containers` runs these."""

import json
import os
import shutil
import subprocess
import urllib.error

import pytest
from harness import ROOT, eventually, fetch, free_port, run

SHARES = 4


class Compose:
    """A project of its own, without the two services whose images would have to be pulled."""

    def __init__(self, *flags, **variables):
        self.flags = flags
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.name = f"niti-test-{os.getpid()}"
        self.env = {"DASHBOARD_PORT": str(port)} | {k: str(v) for k, v in variables.items()}
        plugin = subprocess.run(["docker", "compose", "version"], capture_output=True, check=False)
        self.program = (
            ["docker", "compose"] if plugin.returncode == 0 else [shutil.which("docker-compose")]
        )

    def __call__(self, *line):
        project = ["-f", ROOT / "docker/compose.yaml", "-p", self.name, *self.flags]
        return run(*self.program, *project, *line, env=self.env).stdout

    def up(self, *flags):
        self("up", "--detach", "--no-build", "--no-recreate", *flags, "worker")

    def containers(self, service):
        return self("ps", "--quiet", service).split()

    def operator(self, *line):
        return json.loads(self("run", "--rm", "--no-deps", "-T", "operator", *line, "--json"))

    def status(self):
        try:
            return json.loads(fetch(self.url + "/api/status"))
        except (urllib.error.URLError, ConnectionError):
            return {"state": "away", "rounds": 0, "workers": []}

    def has(self, count, states=("training", "idle")):
        def counted():
            return sum(worker["state"] in states for worker in self.status()["workers"]) == count

        eventually(counted, f"{count} workers that are {states}")

    def goes_on(self):
        before = eventually(lambda: self.status()["rounds"], "a round")
        eventually(lambda: self.status()["rounds"] >= before + 2, "two more rounds")


@pytest.fixture
def compose():
    started = []

    def start(*flags, **variables):
        started.append(Compose(*flags, **variables))
        return started[-1]

    yield start
    for project in started:
        print(project("logs", "--tail", "15"))
        project("down", "--volumes", "--timeout", "2")


def test_the_image_runs_as_its_own_user_with_nothing_writable():
    confined = ["--rm", "--network=none", "--read-only", "--cap-drop=ALL"]
    assert run("docker", "run", *confined, "--entrypoint=id", "niti", "-u").stdout == "7700\n"
    assert json.loads(run("docker", "run", *confined, "niti", "doctor", "--json").stdout)


def test_the_default_fleet_has_all_the_data(compose):
    fleet = compose()
    fleet.up()
    fleet.has(16)
    assert sum(worker["samples"] for worker in fleet.status()["workers"]) == 60_000
    fleet.goes_on()


def test_a_job_goes_on_through_scaling_a_cut_and_a_kill(compose):
    fleet = compose(SHARES=SHARES, ROUNDS=100_000)
    for count in (2, SHARES, 3):
        fleet.up("--scale", f"worker={count}")
        fleet.has(count)
        fleet.goes_on()

    cut = f"{fleet.name}_default", fleet.containers("worker")[0]
    run("docker", "network", "disconnect", *cut)
    fleet.has(1, ["lost"])
    fleet.goes_on()
    run("docker", "network", "connect", *cut)
    fleet.has(3)

    before = fleet.status()
    fleet("kill", "--signal", "SIGKILL", "aggregator")
    run("docker", "start", *fleet("ps", "--all", "--quiet", "aggregator").split())
    fleet.has(3)
    after = fleet.status()
    assert after["job_id"] == before["job_id"] and after["rounds"] >= before["rounds"]
    fleet.goes_on()


def test_a_second_job_needs_no_new_container_and_reaches_each_one(compose):
    fleet = compose(SHARES=SHARES, MIN_WORKERS=SHARES, ROUNDS=2)
    fleet.up()
    workers = fleet.containers("worker")
    job = fleet.operator("submit", "--rounds", "2", "--from", "1", "--wait")
    assert (job["number"], job["state"]) == (2, "finished")

    def held(worker):
        line = ["export", "--weights", "model.safetensors", "--out", "/dev/null", "--json"]
        return json.loads(run("docker", "exec", worker, "niti", *line).stdout)["model_sha256"]

    eventually(lambda: {held(worker) for worker in workers} == {job["model_sha256"]}, "the model")
    restarts = run("docker", "inspect", "--format", "{{.RestartCount}}", *workers).stdout
    assert restarts.split() == ["0"] * SHARES


def test_with_postgresql_a_standby_takes_over_and_the_database_may_restart(compose):
    port = free_port()
    profile = ["--env-file", ROOT / "docker/postgres.env"]
    fleet = compose(*profile, SHARES=SHARES, MIN_WORKERS=SHARES, ROUNDS=100_000, STANDBY_PORT=port)
    fleet.up("database")
    fleet.goes_on()
    before = fleet.status()
    fleet.up("standby")
    eventually(lambda: "standing by" in fleet("logs", "standby"))
    fleet("kill", "--signal", "SIGKILL", "aggregator")
    fleet.url = f"http://127.0.0.1:{port}"
    fleet.goes_on()
    fleet("restart", "database")
    fleet.goes_on()
    (job,) = fleet.operator("jobs")["jobs"]
    assert job["job_id"] == before["job_id"] and job["rounds"] > before["rounds"]
