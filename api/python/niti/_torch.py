"""A PyTorch module, by way of ONNX."""

import copy
import importlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import _core
from ._keywords import as_flags
from ._model import Model
from ._running import run


def from_torch(
    module: Any,
    example: Any = None,
    *,
    input_shape: Sequence[int] | None = None,
    mean: float | Sequence[float] = 0,
    deviation: float | Sequence[float] = 1,
    classes: Sequence[Any] | None = None,
) -> Model:
    """Makes an int8 model of a classifier, to predict with or to give to `train` as `init`.

    Give an `example` batch as the module takes it, or the `input_shape` of a sample: `(height,
    width, channels)` or `(features,)`. The module was trained on `(x - mean) / deviation`, and the
    model takes `x` itself. PyTorch's exporter needs the packages `onnx` and `onnxscript`.
    """
    torch = importlib.import_module("torch")
    if (example is None) == (input_shape is None):
        raise TypeError("give either example or input_shape")
    if input_shape is not None:
        *pixels, channels = input_shape
        example = torch.zeros(1, channels, *pixels)
    elif isinstance(example, tuple):
        raise TypeError("example must be one tensor; give a shape as input_shape=")
    # The caller's module stays on its device, and in its mode.
    own = copy.deepcopy(module).cpu().float().eval()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "module.onnx")
        torch.onnx.export(
            own, (torch.as_tensor(example)[:1].cpu().float(),), str(path), verbose=False
        )
        flags = as_flags({"init": path, "mean": mean, "deviation": deviation, "classes": classes})
        file, _ = run(lambda _: _core.convert(flags))
    return Model(file, "the imported model", {})
