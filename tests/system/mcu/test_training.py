"""Training under QEMU, with examples/trainer's firmware."""

import os
import random
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from boards import Cable, encode, fleet_result, holds
from harness import BUILD, ROOT, blobs, free_port, niti, result, run
from test_docs import as_typed, shell_blocks

from bench.boards import RESNET8_FIRST_LAYER
from bench.emulated import COUNTER, Firmware, step_multiply_adds, steps_of

LONG = pytest.mark.long
CPUS = ["cortex-m0", "cortex-m4", "cortex-m55", "rv32"]


def exported(model, shape, classes=4, samples=16, **flags):
    """A model `start` that trains, and the file of samples for the name `board`."""
    np.savez("few.npz", **blobs(samples, 1, shape, classes))
    niti("train", data="few.npz", model=model, epochs=2, rate=0.02, out="start")
    encode("board", "few.npz")
    return result("export", weights="start", trainable=True, out="model/", **flags)


@pytest.mark.parametrize(
    ("cpu", "cases"),
    [
        *((cpu, ["numerics-2"]) for cpu in CPUS[:3]),
        *(pytest.param(cpu, [], marks=LONG) for cpu in CPUS),
    ],
    ids=str,
)
def test_the_golden_hashes(cpu, cases):
    command = shlex.join(Firmware(Path("model"), cpu, 1_000_000).as_board("board"))
    said = run(BUILD / "bin/niti_golden_on_board", command, *cases, timeout=1200).stdout
    assert said.count(" ok\n") == (len(cases) or 13)


@pytest.mark.parametrize("fails", [True, pytest.param(False, marks=LONG)])
def test_a_mixed_fleet_ends_on_the_linux_hash(fleet, fails):
    exported("conv1d", (1, 32, 6), batch=8, freeze=2 if fails else 0)
    os.mkdir("parts")
    for n in range(4):
        np.savez(f"parts/{n}.npz", **blobs(40 + 9 * n, n, (1, 32, 6)))
        encode(f"worker-{n}", f"parts/{n}.npz")
    job = {"validation_split": 0.2, "rounds": 2, "deliver": "always"}
    wanted, _ = fleet_result(fleet, [], out="wanted", **job)
    moments = random.Random(2).sample(range(600), 10 * fails)
    m4, m55 = (Firmware(Path("model"), cpu).build() for cpu in CPUS[1:3])
    noise = 1e-4 * fails
    with (
        Cable("worker-0", m4.as_board("worker-0"), noise=noise, resets=moments[:5]) as first,
        Cable("worker-1", m55.as_board("worker-1"), noise=noise, resets=moments[5:]) as second,
    ):
        ended, report = fleet_result(fleet, [first, second], **job)
    assert ended["model_sha256"] == wanted["model_sha256"] and ended["loss"] == wanted["loss"]
    assert first.resets == second.resets == [] and (min(first.spoilt, second.spoilt) > 3) == fails
    assert [board["backend"] for board in report["boards"]] == ["board-arm-dsp", "board-arm-mve"]
    assert holds("worker-0", "wanted", 2 * fails) and holds("worker-1", "wanted", 2 * fails)


@pytest.mark.parametrize(
    ("model", "shape", "classes", "freeze", "cpu"),
    [
        pytest.param("conv1d", (1, 128, 6), 6, 0, "cortex-m0", marks=LONG),
        pytest.param("ds-cnn", (34, 32, 1), 10, 7, "cortex-m55", marks=LONG),
        ("mobilenetv1", (96, 96, 3), 5, 25, "cortex-m4"),
    ],
)
def test_it_trains_in_256_kb_with_64_kb_of_code(model, shape, classes, freeze, cpu):
    report = exported(model, shape, classes, classes, batch=8, freeze=freeze)
    counter = Firmware(Path("model"), cpu, main=COUNTER)
    stack = counter.count("board").stack_bytes
    firmware = Firmware(Path("model"), cpu).build()
    flash, ram = firmware.sizes()
    assert ram + stack <= min(report["ram_bytes"], 256_000) and report["ram_bytes"] < ram + 5000
    assert flash - report["parameters"] < 64_000 and firmware.forbidden() == []
    assert report["flash_bytes"] == pytest.approx(flash, abs=8000)


@pytest.mark.parametrize(
    ("cpu", "most"), [pytest.param("cortex-m4", 2.5, marks=LONG), ("cortex-m55", 0.8)]
)
def test_resnet8_takes_few_instructions(cpu, most):
    """Instructions are counted, so they are the same on any machine."""
    report = exported("resnet8", (32, 32, 3), samples=8, batch=8)
    forward = report["multiply_adds"]
    (step,) = steps_of(Firmware(Path("model"), cpu, 2_000_000, COUNTER).count("board"), 1)
    assert most / 4 < step / (8 * step_multiply_adds(forward, RESNET8_FIRST_LAYER)) <= most
    assert (
        Firmware(Path("model"), cpu, 2_000_000).build().sizes()[0] - report["parameters"] < 64_000
    )

    niti("export", weights="start", out="plain/")
    np.load("few.npz")["x"].tofile("board.samples")
    plain = Firmware(Path("plain"), cpu, main=COUNTER)
    counted = plain.count("board")
    assert most / 4 < np.mean(counted.instructions) / forward <= most
    rows = result("predict", weights="start", data="few.npz")["predictions"]
    assert counted.classes == [int(row["class"]) for row in rows]
    # Scaling a photo's bytes takes floats, so the search for them can find some.
    assert plain.forbidden() != []


@LONG
def test_risc_v_firmware_has_no_heap_or_floats():
    exported("conv1d", (1, 32, 6), batch=8)
    assert Firmware(Path("model"), "rv32").build().forbidden() == []


@LONG
def test_the_recipe_for_a_fleet_of_boards(fleet):
    os.symlink(ROOT / "examples", "examples")
    script = "".join(shell_blocks("docs/microcontrollers.md"))
    ports = {port: str(free_port()) for port in ("7801", "7802")}
    said = as_typed(fleet, [re.sub("|".join(ports), lambda port: ports[port[0]], script)])
    on_boards, on_linux = (line.split()[0] for line in said.splitlines()[-2:])
    assert on_boards == on_linux and len(on_linux) == 64
