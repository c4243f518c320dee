"""Exports eight models in every format, and tries each in the runtimes that take it."""

import os
import wave
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import openvino
from ai_edge_litert.interpreter import Interpreter

from bench.common import BIN, ROOT, machine, niti, output, publish
from bench.export_cases import Case, cases, levels_of
from bench.exported_cpp import Predicted, Program
from bench.tflite_runtimes import Tflite, operators_off_the_npu

SAMPLES = 1000
BOARD_RAM, BOARD_FLASH = 512_000, 2_000_000


def predicted(weights: str, x: Any) -> Predicted:
    np.savez("x.npz", x=x)
    return Predicted.by(BIN / "niti", "--weights", weights, "--data", "x.npz")


def own_outputs(weights: str, x: Any) -> dict[str, Any]:
    own = predicted(weights, x)
    if "score" in own.rows[0]:
        return {"score": np.array([[row["score"]] for row in own.rows])}
    return {"logits" if "class" in own.rows[0] else "value": own.raw}


def in_batches(run: Callable[[Any], dict[str, Any]], x: Any) -> dict[str, Any]:
    parts = [run(x[first : first + 50]) for first in range(0, len(x), 50)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def in_onnx_runtime(path: str, x: Any) -> dict[str, Any]:
    session = onnxruntime.InferenceSession(path)
    names = [one.name for one in session.get_outputs()]
    return in_batches(
        lambda part: dict(zip(names, session.run(None, {"input": part}), strict=True)), x
    )


def in_openvino(path: str, x: Any) -> dict[str, Any]:
    model = openvino.Core().compile_model(path, "CPU", {"INFERENCE_PRECISION_HINT": "f32"})
    return in_batches(lambda part: {key.any_name: y for key, y in model(part).items()}, x)


def fits(report: dict[str, Any]) -> bool:
    return bool(report["ram_bytes"] <= BOARD_RAM and report["flash_bytes"] <= BOARD_FLASH)


def export(weights: str, out: str, *flags: object) -> Any:
    return niti("export", "--weights", weights, "--out", out, *flags)


def scores(case: Case) -> list[str]:
    fixed = f"{case.name}.fixed"
    niti("calibrate", "--weights", case.weights, "--data", case.data, "--out", fixed)
    lite = export(fixed, f"{case.name}.tflite")
    int8 = export(fixed, f"{case.name}.int8.onnx", "--format", "onnx-int8")["out"]
    found = [
        own_outputs(case.weights, case.x),
        own_outputs(fixed, case.x),
        Tflite(lite)(case.x),
        Tflite(lite, micro=True)(case.x) if fits(lite) else None,
        in_onnx_runtime(int8, case.x),
        in_openvino(int8, case.x),
    ]
    digits = 3 if case.name == "anomaly" else 2
    cells = [f"{case.score(outputs):.{digits}f}" if outputs else "" for outputs in found]
    return [case.title, str(len(case.x)), *cells, str(operators_off_the_npu(lite["out"]))]


def equal_bits(case: Case) -> list[str]:
    """A sound model gets raw sound. A small test set comes again, with noise."""
    x = np.resize(case.x, (SAMPLES, *case.x.shape[1:]))
    x[len(case.x) :] *= np.random.default_rng(1).normal(1, 0.001, x[len(case.x) :].shape)
    is_sound = case.description.get("form", {}).get("sample_rate")
    stride = ["--stride", 1] if is_sound else []
    counts = []
    for weights, on_board in (
        (case.weights, False),
        (f"{case.name}.fixed", False),
        (f"{case.name}.fixed", True),
    ):
        report = export(weights, "cpp/", *stride)
        if on_board and not fits(report):
            counts.append("")
            continue
        program = (
            Program.on_cortex_m4(Path("cpp"), BOARD_RAM)
            if on_board
            else Program.on_host(Path("cpp"), "-O3", "-march=native")
        )
        if is_sound:
            levels = np.concatenate(
                [levels_of(path) for path in sorted(case.data.glob("test/*/*.wav"))]
            )
            levels = levels[: 160 * (SAMPLES + len(x[0]) - 2) + 256]
            own = Predicted.by(
                BIN / "niti", "--weights", weights, "--data", write_sound(levels), *stride
            )
            answers = program("r", levels)
        else:
            own, answers = predicted(weights, x), program("s", x)
        counts.append(str(own.equal(answers, case.description["classes"]).sum()))
    sizes = (f"{report[key] / 1000:,.0f}" for key in ("flash_bytes", "ram_bytes", "multiply_adds"))
    return [case.title, *sizes, *counts]


def write_sound(levels: Any) -> str:
    with wave.open("sound.wav", "w") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(levels.tobytes())
    return "sound.wav"


def convert_with_onnx2tf(case: Case, converter: Path) -> float:
    """How far its float .tflite is from ONNX Runtime, as a share of the outputs' size."""
    path = export(case.weights, f"{case.name}.onnx")["out"]
    # It would download this file.
    np.save(
        "calibration_image_sample_data_20x128x128x3_float32.npy",
        np.ones((20, 128, 128, 3), np.float32),
    )
    env = {"PATH": f"{converter.parent}:{os.environ['PATH']}"}
    output(converter, "-i", path, "-o", "converted", "-kat", "input", "-n", env=env)
    runner = Interpreter(f"converted/{case.name}_float32.tflite")
    runner.allocate_tensors()
    runner.set_tensor(runner.get_input_details()[0]["index"], case.x[:1])
    runner.invoke()
    expected = next(iter(in_onnx_runtime(path, case.x[:1]).values()))
    # It keeps neither the outputs' names nor their order.
    found = [runner.get_tensor(one["index"]) for one in runner.get_output_details()]
    return float(min(np.linalg.norm(one - expected) for one in found) / np.linalg.norm(expected))


def main(data: Path, seed: int) -> None:
    onnxruntime.disable_telemetry_events()
    accuracy = [
        [
            "Model",
            "Samples",
            "niti",
            "Fixed scales",
            "LiteRT",
            "TFLite Micro",
            "ONNX Runtime, int8",
            "OpenVINO, int8",
            "Operators off the NPU",
        ]
    ]
    bits = [
        [
            "Model",
            "Flash, kB",
            "RAM, kB",
            "Thousand multiply-adds",
            "Host",
            "Host, fixed",
            "Cortex-M4, fixed",
        ]
    ]
    for case in cases(data, seed):
        accuracy.append(scores(case))
        bits.append(equal_bits(case))
        if (distance := convert_with_onnx2tf(case, ROOT / "build/onnx2tf/bin/onnx2tf")) > 0.01:
            raise RuntimeError(f"onnx2tf's {case.name} differs by {distance}")
    names = {
        "LiteRT": "ai-edge-litert",
        "ONNX Runtime": "onnxruntime",
        "OpenVINO": "openvino",
        "Vela": "ethos-u-vela",
    }
    versions = ", ".join(f"{title} {version(package)}" for title, package in names.items())
    publish("export.md", "exported", f"Seed {seed}; {machine()}; {versions}.", accuracy)
    publish(
        "export.md",
        "bits",
        f"The sizes, and how many of {SAMPLES:,} answers equal niti's in every number.",
        bits,
    )
