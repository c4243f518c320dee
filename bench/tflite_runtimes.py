"""Runs an exported .tflite file as its caller would, and compiles it for an NPU."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import NDArray
from tflite_micro.python.tflite_micro import runtime

from bench.common import output

Floats = NDArray[np.floating[Any]]


class Tflite:
    """`report` is the JSON of `niti export`."""

    def __init__(self, report: dict[str, Any], micro: bool = False) -> None:
        self.constants = {key: np.array(values) for key, values in report["constants"].items()}
        self.compresses = any("|z| > 2" in job for job in report["caller_must"])
        self.litert = Interpreter(report["out"])
        self.litert.allocate_tensors()
        self.micro = (
            runtime.Interpreter.from_file(report["out"], arena_size=1 << 24) if micro else None
        )

    def run(self, sample: NDArray[np.int8]) -> list[NDArray[np.int8]]:
        outputs = self.litert.get_output_details()
        if self.micro:
            self.micro.set_input(sample, 0)
            self.micro.invoke()
            return [self.micro.get_output(i).copy() for i in range(len(outputs))]
        self.litert.set_tensor(self.litert.get_input_details()[0]["index"], sample)
        self.litert.invoke()
        return [self.litert.get_tensor(one["index"]) for one in outputs]

    def __call__(self, x: Floats) -> dict[str, Floats]:
        """The outputs by name, for raw samples."""
        (given,) = self.litert.get_input_details()
        z = x.reshape(-1, *given["shape"]).astype(float)
        if "mean" in self.constants:
            z = np.nan_to_num((z - self.constants["mean"]) / self.constants["deviation"])
        far = np.sign(z) * (4 - 4 / np.maximum(np.abs(z), 2))
        inputs = np.where(np.abs(z) > 2, far, z) if self.compresses else z
        scale, zero = given["quantization"]
        rows = [
            self.run(one)
            for one in (np.round(inputs / scale) + zero).clip(-128, 127).astype(np.int8)
        ]
        found = {}
        for i, one in enumerate(self.litert.get_output_details()):
            scale, zero = one["quantization"]
            found[one["name"]] = (
                np.concatenate([row[i] for row in rows]).astype(float) - zero
            ) * scale
        if "target_mean" in self.constants:
            found["value"] = (
                self.constants["target_mean"] + found["value"] * self.constants["target_deviation"]
            )
        if "threshold" in self.constants:
            found["score"] = ((found["reconstruction"] - z.reshape(len(z), -1)) ** 2).mean(
                1, keepdims=True
            )
        return found


def operators_off_the_npu(path: str) -> int:
    """Those that Arm's Vela compiler leaves to the CPU, beside an Ethos-U55."""
    vela = Path(sys.executable).parent / "vela"
    said = output(vela, path, "--accelerator-config", "ethos-u55-128", "--output-dir", "vela")
    counts = dict(re.findall(r"(CPU|NPU) operators = (\d+)", said))
    if int(counts["NPU"]) == 0:
        raise RuntimeError(said)
    return int(counts["CPU"])
