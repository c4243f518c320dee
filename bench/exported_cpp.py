"""Builds an exported folder of C++, and holds its answers against `niti predict`'s."""

import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.common import ROOT, output

HARNESS = ROOT / "bench/answers.c"
MAKEFILE = ROOT / "examples/keyword/Makefile"
STRICT = ("-Wall", "-Wextra", "-Werror", "-pedantic")
CXX = ("c++", "-std=c++17", "-fno-exceptions", "-fno-rtti", *STRICT)


@dataclass
class Answers:
    outputs: NDArray[np.float64]  # the last layer's values, for each sample
    rest: NDArray[np.float64]  # what answers.c writes after those
    stack_bytes: int


class Program:
    """answers.c with one model."""

    def __init__(self, folder: Path, line: list[object]) -> None:
        self.line = [str(word) for word in line]
        self.sizes = dict(
            re.findall(r"#define MODEL_(\w+) (\d+)", (folder / "model.h").read_text())
        )

    @classmethod
    def on_host(cls, folder: Path, *flags: str) -> "Program":
        harness, program = folder / "answers.o", folder.absolute() / "answers"
        output("cc", "-std=c99", *STRICT, f"-I{folder}", "-c", HARNESS, "-o", harness)
        output(*CXX, "-O1", *flags, folder / "model.cc", harness, "-o", program)
        return cls(folder, [program])

    @classmethod
    def on_cortex_m4(cls, folder: Path, ram: int) -> "Program":
        make: list[object] = ["make", "-s", "-C", folder, "-f", MAKEFILE, "MODEL=."]
        make += [f"MAIN={HARNESS}", f"RAM={ram}"]
        output(*make, "--always-make")
        return cls(folder, [*make, "run"])

    def __call__(self, kind: str, values: NDArray[Any]) -> Answers:
        done = subprocess.run(
            self.line, input=kind.encode() + values.tobytes(), capture_output=True, check=True
        )
        numbers = np.frombuffer(done.stdout)
        size = int(self.sizes["OUTPUT_SIZE"])
        rows = numbers[:-1].reshape(-1, 1 + size + int(self.sizes.get("VALUES", 2)))
        outputs = rows[:, 1 : 1 + size] * 2 ** rows[:, :1]
        return Answers(outputs, rows[:, 1 + size :], int(numbers[-1]))


@dataclass
class Predicted:
    """What `niti predict` gives."""

    rows: list[dict[str, Any]]
    raw: NDArray[np.float32]

    @classmethod
    def by(cls, program: Path, *flags: object) -> "Predicted":
        said = output(program, "predict", *flags, "--raw", "raw.npz", "--json")
        rows = json.loads(said)["predictions"]
        return cls(rows, np.hstack([x.reshape(len(rows), -1) for x in np.load("raw.npz").values()]))

    def equal(self, answers: Answers, classes: list[str]) -> NDArray[np.bool_]:
        """For each of the answers, whether it has every number of this one."""
        rows, raw = self.rows[: len(answers.rest)], self.raw[: len(answers.rest)]
        if "class" in rows[0]:
            own = [[classes.index(row["class"]), int(row["confidence"] * 1e6)] for row in rows]
        elif "score" in rows[0]:
            own = [[row["score"], row["anomaly"]] for row in rows]
        else:
            same: NDArray[np.bool_] = (answers.rest.astype(raw.dtype) == raw).all(1)
            if "value" in rows[0]:
                same = np.array([row["value"] for row in rows]) == answers.rest[:, 0]
            return same
        return np.asarray(
            (answers.outputs.astype(raw.dtype) == raw).all(1) & (answers.rest == own).all(1)
        )
