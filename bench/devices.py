"""Sound, motion, engines, a pump and a census: default settings, alone and in fleets.

docs/accuracy.md says how the folder of public data is laid out.
"""

import shutil
import statistics
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench.common import cores, niti, publish, spread

SEEDS = (1, 2, 3)
LONGEST_LIFE = 125
NORMAL_ROWS = 400


def write_engines(source: Path) -> None:
    """Adds the remaining life. A test engine has it only in its last row."""
    left = [int(life) for life in (source / "RUL_FD001.txt").read_text().split()]
    Path("engines").mkdir()
    for split in ("train", "test"):
        rows = [line.split() for line in (source / f"{split}_FD001.txt").read_text().splitlines()]
        last = {row[0]: int(row[1]) for row in rows}
        lines = [",".join(["engine", "cycle", *(f"s{i}" for i in range(24)), "life"])]
        for row in rows:
            life = last[row[0]] - int(row[1])
            known = split == "train" or life == 0
            life += left[int(row[0]) - 1] if split == "test" else 0
            lines.append(",".join([*row, str(min(life, LONGEST_LIFE)) if known else ""]))
        Path(f"engines/{split}.csv").write_text("\n".join(lines))


def write_pump(source: Path) -> list[str]:
    runs = []
    for path in sorted(source.glob("[ov]*/*.csv")):
        runs.append(f"{path.parent.name}-{path.stem}")
        header, *rows = path.read_text().splitlines()
        for split, own in (("train", rows[:NORMAL_ROWS]), ("test", rows[NORMAL_ROWS:])):
            Path("pump", split, runs[-1]).mkdir(parents=True)
            Path("pump", split, runs[-1], "log.csv").write_text("\n".join([header, *own]))
    return runs


def over_seeds(key: str, *lines: str) -> str:
    """The mean over the lines for each seed, and then the mean and the range of those.

    `eval` takes the model that its seed last trained.
    """

    def run(seed: int) -> float:
        model = f"{seed}.safetensors"
        flags = (
            ["--weights", model]
            if lines[0].startswith("eval")
            else ["--seed", seed, "--out", model]
        )
        return statistics.mean(
            float(niti(*line.split(), *flags, "--threads", 1)[key]) for line in lines
        )

    with ThreadPoolExecutor(cores()) as pool:
        values = [value * (100 if key == "accuracy" else 1) for value in pool.map(run, SEEDS)]
    print(lines[0], values, flush=True)
    return spread(values, 3 if key == "auc" else 2)


def main(data: Path) -> None:
    for name in ("spoken-digits", "motionsense"):
        Path(name).symlink_to(data / name)
    shutil.copytree(data / "adult", "adult")
    write_engines(data / "turbofan")
    runs = write_pump(data / "skab")
    watch = "--task anomaly --ignore-columns changepoint"
    life = "--data engines --task regress --label-column life --window 30"
    motion = "--data motionsense --window 128 --stride 64"
    tasks = [
        ("Spoken digits, accuracy", "accuracy", "--data spoken-digits", "folder", "6 speakers"),
        ("MotionSense, accuracy on unseen people", "accuracy", motion, "folder", "18 people"),
        ("Turbofan, RMSE in cycles", "rmse", life, "column:engine --workers 20", "20, by engine"),
        ("Adult, accuracy", "accuracy", "--data adult", "column:3 --workers 4", "4, by schooling"),
    ]
    rows = [["Data", "Alone", "A fleet", "Its workers"]]
    for title, key, flags, partition, workers in tasks:
        alone = over_seeds(key, f"train {flags}")
        rows.append(
            [title, alone, over_seeds(key, f"simulate {flags} --partition {partition}"), workers]
        )
    each = [f"train --data pump/train/{run} --test pump/test/{run} {watch}" for run in runs]
    over_seeds("auc", f"simulate --data pump {watch} --partition folder")
    shared = over_seeds("auc", *(f"eval --test pump/test/{run}" for run in runs))
    rows.append(["SKAB, AUC", over_seeds("auc", *each), shared, f"{len(runs)} runs"])
    publish(
        "accuracy.md", "devices", "Default settings; the mean and the range of seeds 1 to 3.", rows
    )
