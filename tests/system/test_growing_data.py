"""A worker's data, while a logger writes it."""

import re
from pathlib import Path

import pytest
from harness import eventually, free_port, metric, niti, result

HEADER = "heat,light,label\n"
ROWS = "".join(f"{15 + 10 * (n % 2)}.{n},{n},{('cold', 'warm')[n % 2]}\n" for n in range(60))


@pytest.fixture(autouse=True)
def log(folder):
    for name in ("test.csv", "log.csv"):
        Path(name).write_text(HEADER + ROWS)


def write(text, name="log.csv"):
    with open(name, "a") as file:
        file.write(text)


@pytest.mark.parametrize(
    ("part", "samples"),
    [
        *((part, 60) for part in ("-", "-2.5e", "-2.5e1,7", "-2.5e1,7,", "1,7,co", '1,7,"cold')),
        ("1,7,cold", 61),
    ],
)
def test_a_worker_starts_on_an_unfinished_line_and_keeps_a_whole_one(fleet, part, samples):
    write(part)
    aggregator = fleet.aggregator(test=None, validation_split=0, rounds=1)
    worker = fleet.worker(aggregator.address, 0, data="log.csv")
    worker.says(f"trained on {samples} samples")
    assert "classes cold, warm\n" in aggregator.log


def test_new_rows_and_files_train_while_the_last_line_waits(fleet):
    Path("logs").mkdir()
    write(HEADER + ROWS, "logs/1.csv")
    aggregator = fleet.aggregator(test="test.csv", rounds=10**6)
    worker = fleet.worker(aggregator.address, 0, data="logs")
    worker.says("trained on 60 samples")
    write("heat,li", "logs/2.csv")
    worker.says("2.csv has no whole row yet")
    write("ght,label\n" + ROWS + "1.5,", "logs/2.csv")
    worker.says("row 62 has 2 cells.*training on the data as it was")
    worker.says("trained on 120 samples")
    write("7,cold\n", "logs/2.csv")
    worker.says("trained on 121 samples")


def test_bad_new_data_is_reported_and_outlived_through_a_restart(fleet):
    job = {"test": "test.csv", "listen": f"127.0.0.1:{free_port()}"}
    first = fleet.aggregator(rounds=10**6, **job)
    worker = fleet.worker(first.address, 0, data="log.csv")
    worker.says("trained on 60 samples")
    write("1.5,secret,cold\n")
    worker.says("row 62.*'secret'.*training on the data as it was")
    assert "secret" not in first.says("warning: worker 'worker-0': it cannot read its new.*")[0]
    first.kill()
    second = fleet.aggregator(rounds=10**7, **job)
    second.goes_on()
    Path("log.csv").write_text(HEADER + ROWS + ROWS)
    eventually(lambda: second.member("worker-0")["samples"] == 120)
    assert second.member("worker-0")["warning"] == ""


def test_a_new_class_stops_no_other_rows_and_the_advice_works(fleet):
    aggregator = fleet.aggregator(test="test.csv", rounds=10**6, out="model")
    relay = fleet.relay(aggregator.address)
    worker = fleet.worker(relay.address, 0, data="log.csv")
    worker.says("trained on 60 samples")
    write("".join(f"90.{n},{n},fault\n" for n in range(60)) + ROWS)
    worker.says("trained on 120 samples")
    aggregator.says("warning: worker 'worker-0': it leaves out its samples of class 'fault'")
    advice = niti("status", aggregator=aggregator.address).stdout
    assert metric(aggregator.url, "niti_warned_workers") == 1
    worker.kill()
    fleet.worker(relay.address, 0, data="log.csv").says("trained on 120 samples")

    niti("stop", aggregator=aggregator.address)
    assert re.findall(r"--\w+", advice) == ["--state", "--init", "--from", "--classes"]
    second = fleet.aggregator(test=None, state="new", init="model", classes="cold,warm,fault")
    fleet.worker(second.address, 0, data="log.csv")
    scored = result("eval", weights=second.ends()["out"], test="log.csv")
    assert scored["classes"][2]["accuracy"] > 0.9
