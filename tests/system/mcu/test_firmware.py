"""Exported C++ on an emulated Cortex-M4, with no C library."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, niti, result, run
from scenes import NAMES, scene, scenes
from small_models import KINDS, LAYERS, recording, sound_model, tones, trained, with_operators
from test_docs import as_typed, shell_blocks

from bench.exported_cpp import MAKEFILE, Program

HARNESS_BYTES = 64  # of RAM, besides its buffer of one sample


def firmware(model, **flags):
    """With no more RAM than the export reports."""
    report = model.export("out/", **flags)
    size = int(re.search(r"INPUT_SIZE (\d+)", Path("out/model.h").read_text())[1])
    return report, Program.on_cortex_m4(Path("out"), report["ram_bytes"] + 4 * size + HARNESS_BYTES)


def sizes():
    flash, data, bss = map(int, run("arm-none-eabi-size", "out/firmware.elf").stdout.split()[6:9])
    return flash + data, data + bss


@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_predict_on_a_thousand_samples(kind):
    model = trained(kind)
    # Half of the kinds have fixed scales.
    model = model.calibrated() if KINDS.index(kind) % 2 else model
    report, program = firmware(model)
    if kind == "ds-cnn":
        levels = tones(60, 0.35)
        predicted = model.predicted(recording("long.wav", levels), "--stride", 1)
        answers = firmware(model, stride=1)[1]("r", levels)
    else:
        predicted, answers = model.predicted(), program("s", model.x)
    same = predicted.equal(answers, model.classes)
    assert len(same) >= 1000 and same.all()
    flash, ram = sizes()
    assert report["flash_bytes"] == pytest.approx(flash, abs=4000)
    assert report["ram_bytes"] == pytest.approx(
        ram - model.x[0].nbytes + answers.stack_bytes, abs=2000
    )


def test_every_operator_equals_predict():
    model = with_operators(*LAYERS)
    same = model.predicted().equal(firmware(model)[1]("s", model.x), model.classes)
    assert len(same) == 32 and same.all()


def test_a_second_of_raw_sound_needs_64_kb_and_no_floats():
    model = sound_model(window=50, sample_rate=16000, epochs=1)
    levels = tones(5, 0.5, 16000)
    report, program = firmware(model)
    same = model.predicted(recording("long.wav", levels, 16000)).equal(
        program("r", levels), model.classes
    )
    assert report["ram_bytes"] <= 64_000 and len(same) == 3 and same.all()
    floats = r"__aeabi_[df]|[sd]f[23]\b"
    assert re.search(floats, run("arm-none-eabi-nm", "out/firmware.elf").stdout)
    model.export("out/", events=True)
    run("make", "-f", MAKEFILE, "MODEL=out", "RAM=64000")
    symbols = run("arm-none-eabi-nm", "firmware.elf").stdout
    assert "model_push_sound" in symbols and not re.search(floats + "|alloc|throw", symbols)


def test_the_recipe_from_recordings_to_firmware(fleet):
    os.symlink(ROOT / "examples", "examples")
    said = as_typed(fleet, shell_blocks("docs/firmware.md"))
    assert re.findall(r"^stdin,\d+,(\w+),", said, re.M) == ["yes", "no", "yes"]
    assert said.splitlines()[-3:] == ["yes", "no", "yes"]


def test_the_small_detector_finds_the_same_boxes_in_256_kb():
    niti("train", task="detect", data=scenes("set", train=range(16), val=[]), epochs=60, out="m")
    x = np.array([scene(n)[0].resize((128, 128)) for n in range(900, 904)])
    np.savez("x.npz", x=x)
    report = result("export", weights="m", out="out/")
    Path("main.c").write_text(
        """#include "board.h"
        #include "model.h"
        int main(void) {
          static uint8_t photo[MODEL_INPUT_SIZE];
          while (board_read(photo, sizeof photo) > 0) {
            const int count = model_predict_bytes(photo)->count;
            for (int i = 0; i < count; ++i) {
              const model_box box = model_box_at(i);
              board_write(&box, sizeof box);
            }
          }
          const int32_t stack[6] = {(int32_t)board_stack_bytes()};
          board_write(stack, sizeof stack);
          return 0;
        }"""
    )
    make = [
        "make",
        "-s",
        "-C",
        "out",
        "-f",
        MAKEFILE,
        "MODEL=.",
        "MAIN=../main.c",
        "RAM=256000",
        "run",
    ]
    done = subprocess.run(make, input=x.tobytes(), capture_output=True, check=True)
    *boxes, (stack, *_) = np.frombuffer(done.stdout, np.int32).reshape(-1, 6)
    rows = [
        row for row in result("predict", weights="m", data="x.npz")["predictions"] if row["class"]
    ]
    edges = ("left", "top", "right", "bottom")
    expected = [
        [
            NAMES.index(row["class"]),
            round(row["confidence"] * 1e6),
            *(row[edge] * 512 for edge in edges),
        ]
        for row in rows
    ]
    assert len(expected) > 1 and np.array_equal(boxes, expected)
    assert report["ram_bytes"] == pytest.approx(sizes()[1] - x[0].nbytes + stack, abs=2000)
    assert sizes()[1] + stack < 256_000
