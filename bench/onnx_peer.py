"""ONNX Runtime's time for one sample, in float and quantised to int8."""

import contextlib
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import torch
from onnxruntime import quantization

from bench.common import ROOT, SHAPES
from bench.networks import network


class Samples(quantization.CalibrationDataReader):  # type: ignore[misc]
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.left = [{"x": torch.randn(shape).numpy()} for _ in range(8)]

    def get_next(self) -> Any:
        return self.left.pop() if self.left else None


def quantise(path: Path, shape: tuple[int, ...]) -> Path:
    """Writes the int8 form beside it. That has unsigned values, as x86 likes."""
    prepared, quantised = (path.with_suffix(f".{kind}.onnx") for kind in ("prepared", "int8"))
    with contextlib.redirect_stdout(sys.stderr):
        quantization.quant_pre_process(path, prepared, skip_symbolic_shape=True)
        quantization.quantize_static(
            prepared,
            quantised,
            Samples(shape),
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
        )
    return quantised


@functools.lru_cache(1)
def predictors(model: str, path: Path, threads: int) -> list[Callable[[], object]]:
    """Writes the float network to `path`."""
    height, width, channels = SHAPES[model]
    shape = (1, channels, height, width)
    quantised = path.with_suffix(".int8.onnx")
    if not path.exists():
        net = network(ROOT / f"models/{model}.toml", shape[1:], 1000 if channels == 3 else 10)
        with contextlib.redirect_stdout(sys.stderr):
            plain = net.to(memory_format=torch.contiguous_format).eval()
            torch.onnx.export(
                plain,
                (torch.zeros(shape),),
                path,
                input_names=["x"],
                external_data=False,
                verbose=False,
            )
        quantise(path, shape)
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    sample = {"x": np.ones(shape, np.float32)}
    sessions = (onnxruntime.InferenceSession(file, options) for file in (path, quantised))
    return [functools.partial(session.run, None, sample) for session in sessions]
