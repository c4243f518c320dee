"""Training on emulated microcontrollers: its instructions, its memory and its accuracy."""

import shutil
import statistics
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.common import cores, niti, output, publish, spread
from bench.emulated import COUNTER, Firmware, step_multiply_adds, steps_of

PAGE = "microcontrollers.md"
CPUS = {"cortex-m4": "Cortex-M4", "cortex-m55": "Cortex-M55", "cortex-m0": "Cortex-M0 code"}
BATCH = 8
RESNET8_FIRST_LAYER = 32 * 32 * 27 * 16
NEW_SPEAKERS = ("theo", "yweweler")


def versions() -> str:
    gcc = output("arm-none-eabi-gcc", "-dumpversion").strip()
    return f"GCC {gcc} with -O2; QEMU {output('qemu-system-arm', '--version').split()[3]}."


def count_instructions(data: Path) -> None:
    niti("partition", "--data", data / "cifar10-jpeg", "--parts", 10, "--out", "cifar")
    niti("train", "--data", "cifar/0.npz", "--model", "resnet8", "--epochs", 4, "--out", "resnet8")
    unseen = np.load("cifar/2.npz")
    x, y = (unseen[key][:: len(unseen["y"]) // (4 * BATCH)][: 4 * BATCH] for key in "xy")
    np.savez("few.npz", x=x, y=y)
    forward = niti("export", "--weights", "resnet8", "--out", "predicts/")["multiply_adds"]
    niti("export", "--weights", "resnet8", "--trainable", "--batch", BATCH, "--out", "trains/")
    whole = BATCH * step_multiply_adds(forward, RESNET8_FIRST_LAYER)

    def row(cpu: str) -> list[str]:
        x.tofile(f"{cpu}.samples")
        predictions = Firmware(Path("predicts"), cpu, main=COUNTER).count(cpu).instructions
        niti("encode", "--weights", "resnet8", "--data", "few.npz", "--out", f"{cpu}.samples")
        steps = steps_of(Firmware(Path("trains"), cpu, 2_000_000, COUNTER).count(cpu), 4)
        return [
            CPUS[cpu],
            spread([count / forward for count in predictions]),
            spread([count / whole for count in steps]),
        ]

    with ThreadPoolExecutor(cores()) as pool:
        rows = list(pool.map(row, CPUS))
    heading = ["Instructions for each multiply-add", "A prediction", "A training step"]
    publish(PAGE, "instructions", versions(), [heading, *rows])


@dataclass
class Job:
    title: str
    data: Path
    usual: Sequence[object]  # the default job's flags
    freeze: int


def jobs(data: Path) -> list[Job]:
    """Trains the models that are then fine-tuned."""
    for speaker in (data / "spoken-digits").glob("*/*"):
        side = "new" if speaker.name in NEW_SPEAKERS else "known"
        shutil.copytree(speaker, Path(side, speaker.parent.name, speaker.name))
    niti("train", "--data", "known", "--out", "ds-cnn")
    halves = ("--input-shape", "96x96x3", "--parts", 2, "--out", "flowers")
    niti("partition", "--data", data / "flowers", *halves)
    augmented = ("--model", "mobilenetv1", "--crop", 6, "--flip", "--epochs", 60)
    niti("train", "--data", "flowers/0.npz", *augmented, "--out", "mobilenetv1")
    tuned = ("--init", "mobilenetv1", "--test", "flowers/test.npz")
    return [
        Job("`conv1d`, whole", data / "motionsense", ("--window", 128, "--stride", 64), 0),
        Job("`ds-cnn`, last block", Path("new"), ("--init", "ds-cnn"), 7),
        Job("`mobilenetv1`, last block", Path("flowers/1.npz"), tuned, 25),
    ]


def memory_row(job: Job, small: Sequence[object]) -> list[str]:
    """Of the model in the file `small`, for two steps on a Cortex-M4."""
    report = niti("export", "--weights", "small", "--trainable", *small, "--out", "model/")
    niti("encode", "--weights", "small", "--data", job.data, "--out", "all.samples")
    # The fourth word of the file is its count of samples.
    words = np.fromfile("all.samples", np.uint32)
    words[3] = 2 * BATCH
    words[: 1 << 20].tofile("board.samples")
    counted = Firmware(Path("model"), main=COUNTER).count("board")
    flash, ram = Firmware(Path("model")).build().sizes()
    return [
        job.title,
        f"{report['trainable_parameters']:,}",
        f"{(ram + counted.stack_bytes) / 1000:.1f}",
        f"{(flash - report['parameters']) / 1000:.1f}",
        f"{statistics.mean(steps_of(counted, 2)) / 1e6:.0f}",
    ]


def compare_jobs(data: Path, seeds: Sequence[int]) -> None:
    memory = [["Job", "Weights that train", "RAM, kB", "Code, kB", "Million instructions a step"]]
    accuracy = [["Job", "Before", "The default job", "The board's job"]]
    for job in jobs(data):
        small = ("--batch", BATCH, "--freeze", job.freeze)

        def score(*flags: object, job: Job = job) -> float:
            return 100 * float(niti("train", "--data", job.data, *job.usual, *flags)["accuracy"])

        before = f"{score('--epochs', 0):.2f}" if job.freeze > 0 else ""
        usual = [score("--seed", seed) for seed in seeds]
        own = [score("--seed", seed, *small, "--out", "small") for seed in seeds]
        accuracy.append([job.title, before, spread(usual), spread(own)])
        memory.append(memory_row(job, small))
    publish(PAGE, "memory", versions(), memory)
    caption = (
        f"Test accuracy in percent: the mean and the range of seeds {seeds[0]} to {seeds[-1]}."
    )
    publish(PAGE, "accuracy", caption, accuracy)
