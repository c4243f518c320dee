"""No setting ends a command by a signal, and no submitted job ends its aggregator or a worker."""

import re
import signal
import subprocess
import time
from collections import Counter

import grpc
import pytest
from harness import NITI, PATIENCE, ROOT, SETTLED, result
from hub import Hub
from protocol import Caller, v1
from wrong_settings import (
    BASES,
    cases,
    check_reason,
    keys_of,
    make_files,
    may_be_long,
    patience_for,
)


@pytest.fixture(autouse=True)
def files(folder):
    make_files()


def outcome(case, *line):
    """Runs a command, which must succeed, give one reason, or stop when it is interrupted."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "errors": "replace"}
    with subprocess.Popen([NITI, *line, *case.flags()], **streams) as child:
        try:
            try:
                allowed, (_, log) = (0, 1, 2), child.communicate(timeout=patience_for(case))
            except subprocess.TimeoutExpired:
                assert may_be_long(case), f"it hangs: {case}"
                child.send_signal(signal.SIGINT)
                allowed, (_, log) = (0, 1, 2, -signal.SIGINT), child.communicate(timeout=PATIENCE)
        finally:
            child.kill()
    assert child.returncode in allowed and "Sanitizer" not in log, f"{case}\n{log}"
    if child.returncode <= 0:
        return "ran"
    reasons = re.findall(r"^error: (.*)", log, re.M)
    assert len(reasons) == 1, f"{case}\n{log}"
    check_reason(reasons[0], case)
    run_time_reason = "(the simulation was )?interrupted|out of memory"
    assert child.returncode == 2 or re.match(run_time_reason, reasons[0]), f"{case}\n{log}"
    return "refused"


def test_the_keys_are_those_of_the_table():
    table = (ROOT / "core/job/job_keys.cc").read_text()
    names = set(re.findall(r'(?:Fixed|Changing|add)\(\s*"([\w-]+)"', table))
    assert len(names) > 60 and {*keys_of("train"), *keys_of("simulate")} == names


@pytest.mark.parametrize(
    "line",
    [
        ["train", "--epochs=1", "--threads=1"],
        ["simulate", "--rounds=1", "--workers=3", "--threads=1", "--local-epochs=1"],
    ],
    ids=lambda line: line[0],
)
def test_training(line):
    seen = Counter(outcome(case, *line, "--out=out") for case in cases(line[0], BASES, line[0]))
    assert min(seen["ran"], seen["refused"]) > 40


def test_import():
    base = {"mean": "0", "deviation": "1"}
    seen = Counter(
        outcome(case, "import", "net.onnx", "--out=out")
        for case in cases("import", [base], "import")
    )
    assert seen["ran"] > 0 and seen["refused"] > 20


def end_of(caller, case):
    """Waits for the newest job, and cancels it if it does not end by itself."""
    deadline = time.monotonic() + patience_for(case)
    while (job := caller.ListJobs(v1.ListJobsRequest()).jobs[-1]).state in ("queued", "running"):
        # A blockage that new data could mend lasts until it holds another job up.
        mendable = re.search("sits it out|class", job.waiting_for)
        if mendable or time.monotonic() > deadline:
            assert mendable or may_be_long(case), f"it holds the queue: {case}"
            try:
                caller.Cancel(v1.CancelRequest(job=str(job.number)))
            except grpc.RpcError as refusal:
                assert "is over" in refusal.details()
        time.sleep(0.01)
    if job.state == "failed":
        check_reason(job.problem, case)
    return job.state


def send_unchecked(caller, case, key):
    """`submit` refuses nonsense itself, and another client need not."""
    settings = {name: value.encode(errors="replace") for name, value in case.settings.items()}
    whole = v1.Submission(settings=settings).SerializeToString()
    try:
        caller.Submit(v1.SubmitRequest(key=key.to_bytes(16), size=len(whole), bytes=whole))
    except grpc.RpcError as refusal:
        assert refusal.code() != grpc.StatusCode.UNAVAILABLE, case
        return check_reason(refusal.details(), case)
    end_of(caller, case)


@pytest.mark.parametrize("test", ["pump.csv", None], ids=["with test data", "without"])
def test_submit(fleet, test):
    hub = Hub(fleet, test=test, min_workers=3, worker_timeout=3)
    hub.workers(range(3), data="pump.csv")
    # The short timeout ends the jobs that cannot run. A lost worker would change this one's model.
    good = {"rounds": 2, "worker_timeout": 60, **SETTLED}
    before = hub.submit(wait=True, **good)["model_sha256"]
    bases = [
        {"rounds": "1", "local-epochs": "1"} | {k: v for k, v in base.items() if k != "data"}
        for base in BASES
        if base["data"] == "pump.csv"
    ]
    caller, seen = Caller(hub.address), Counter()
    # Each kind of aggregator gets every other case.
    for n, case in list(enumerate(cases("submit", bases, "submit")))[bool(test) :: 2]:
        jobs = len(caller.ListJobs(v1.ListJobsRequest()).jobs)
        said = outcome(case, "submit", f"--aggregator={hub.address}")
        is_new = len(caller.ListJobs(v1.ListJobsRequest()).jobs) > jobs
        seen[end_of(caller, case) if is_new else said] += 1
        if case.is_nonsense:
            send_unchecked(caller, case, n)
        assert all(process.child.poll() is None for process in fleet.processes), case
    assert min(seen["finished"], seen["refused"]) > 15
    hub.restart()
    assert result("submit", wait=True, **hub.operator | good)["model_sha256"] == before
