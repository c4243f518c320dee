"""A PyTorch module, by way of ONNX."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._data import Labelled, labelled_data
from ._keywords import as_flags
from ._model import Model
from ._running import Record, run
from ._torch_module import exported, outputs_of, own_copy, samples_of

_log = logging.getLogger("niti")
_MOST_COMPARED = 1000
_FAIR_COSINE = 0.95


def _unscaled(samples: NDArray[Any], model: Model, mean: Any, deviation: Any) -> NDArray[Any]:
    """The samples in the data's own units."""
    *_, channels = model.input_shape
    last = model._takes_channels_last
    rows = samples.reshape(len(samples), *((-1, channels) if last else (channels, -1)))
    mean, deviation = (np.reshape(one, (-1,) if last else (-1, 1)) for one in (mean, deviation))
    return np.reshape(rows * deviation + mean, samples.shape)


def _agreement(model: Model, x: NDArray[Any], theirs: list[NDArray[Any]]) -> Record:
    ours = [part.reshape(len(x), -1) for part in model.predict_raw(x).values()]
    # The model may leave some outputs out.
    left = iter(theirs)
    theirs = [next(other for other in left if other.shape == one.shape) for one in ours]
    one, other = (np.hstack(parts).astype(np.float64) for parts in (ours, theirs))
    report: Record = {"samples": len(x)}
    same = None
    if model._has_classes and one.shape[1] > 1:
        same = one.argmax(axis=1) == other.argmax(axis=1)
    elif model._has_classes:
        middle = 0.5 if model._ends_in_sigmoid else 0
        same = (one > middle) == (other > middle)
    one, other = one - one.mean(axis=0), other - other.mean(axis=0)
    sizes = np.linalg.norm(one) * np.linalg.norm(other)
    cosine = float(np.vdot(one, other) / sizes) if sizes else float(one.any() == other.any())
    return report | {"cosine": cosine} | ({} if same is None else {"agreement": float(same.mean())})


def _log_agreement(report: Record) -> None:
    text = (
        f"on {report['samples']} samples, the model's outputs have a cosine of "
        f"{report['cosine']:.3f} with the module's"
    )
    if "agreement" in report:
        text += f", and it gives the same class for {report['agreement']:.1%}"
    if report["cosine"] >= _FAIR_COSINE:
        _log.info("%s", text)
    else:
        _log.warning("%s; if these are real samples, give some others as calibrate=", text)


def from_torch(
    module: Any,
    example: Any = None,
    *,
    input_shape: Sequence[int] | None = None,
    mean: float | Sequence[float] = 0,
    deviation: float | Sequence[float] = 1,
    classes: Sequence[Any] | None = None,
    task: str | None = None,
    calibrate: "Labelled | None" = None,
) -> Model:
    """Makes an int8 model of a module, to predict with or to give to `train` as `init`.

    Give `example` samples as the module takes them, in a batch, a `Dataset` or a `DataLoader`. With
    two or more, the model's `metrics` say how well it agrees with the module on them. Or give the
    `input_shape` of a sample: `(height, width, channels)` or `(features,)`.

    The module was trained on `(x - mean) / deviation`, and the model takes `x` itself. So does
    `calibrate`, which is data for `niti import --calibrate`. PyTorch's exporter needs the packages
    `onnx` and `onnxscript`.
    """
    samples = samples_of(example, input_shape)
    scaling: dict[str, Any] = {"mean": mean, "deviation": deviation}
    keywords: dict[str, Any] = scaling | {"classes": classes, "task": task}
    data = labelled_data(calibrate, "calibrate", keywords)
    own = own_copy(module)
    with exported(own, samples) as path:
        flags = as_flags(keywords | {"init": path})
        file, _ = run(lambda watch: _core.convert(data, flags, watch))
    model = Model(file, "the imported model", {})
    model._module_input = scaling | {"shape": samples.shape[1:]}
    if len(samples) > 1:
        samples = samples[:: -(-len(samples) // _MOST_COMPARED)]
        x = _unscaled(samples, model, mean, deviation)
        model.metrics = _agreement(model, x, outputs_of(own, samples))
        _log_agreement(model.metrics)
    return model
