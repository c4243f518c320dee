"""A trained model."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._boxes import boxes_in
from ._data import NO_DATA, Labels, Samples, array_of, data_of, is_frame, is_path, unpacked
from ._keywords import as_flags
from ._running import Record, pass_log_on, reword, run
from ._torch_module import samples_of, write_back
from ._write_back import Network

# Up to this many weights times samples, a prediction is over before Ctrl-C could matter.
_BRIEF = 20_000_000
_NEVER_STOPPED = _core.Watch()


def _typed(names: list[str]) -> NDArray[Any]:
    """A model file has classes as text. Whole numbers and truth values come back as such."""
    if names and set(names) <= {"false", "true"}:
        return np.array([name == "true" for name in names])
    try:
        numbers = np.array([int(name) for name in names], dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array(names)
    return numbers if [str(number) for number in numbers] == names else np.array(names)


class Model:
    """What `train`, `simulate`, `load` and `from_torch` return. Any thread may use it.

    Samples are in the data's own units, and NaN is a missing value. An answer never depends on the
    other samples. The methods' keywords say how data is read, as for `niti predict`.
    """

    task: str
    """As for the keyword: "classify", "regress", "anomaly" and so on."""
    sha256: str
    """Of the weights. The command line calls it `model_sha256`."""
    parameters: int
    input_shape: tuple[int, ...]
    """Height, width and channels."""
    classes: NDArray[Any]
    columns: list[str]
    """Those that it reads, if it was trained on named ones."""
    targets: list[str]
    threshold: float | None
    """A higher score is an anomaly."""
    metrics: Record
    """How its training ended, with the keys of `--json`; or how it agrees with the module that
    `from_torch` made it of. Empty if it was loaded."""
    history: list[Record]
    """The same for each epoch or round."""

    def __init__(self, file: bytes, name: str, hardware: dict[str, str]) -> None:
        """Not for use outside the package: see `load`."""
        self._hardware = hardware
        self._model = _core.Model(file, name, hardware)
        facts = json.loads(self._model.describe())
        self._name = facts["name"]
        self._outputs = facts["outputs"]
        self._has_classes = facts["has_classes"]
        self._has_arrays = facts["has_arrays"]
        self._has_class_sets = facts["has_class_sets"]
        self._has_boxes = facts["has_boxes"]
        self._has_masks = facts["has_masks"]
        self._horizon = facts["horizon"]
        self._raw_shapes = {tensor["name"]: tensor["shape"] for tensor in facts["tensors"]}
        self._ends_in_sigmoid = facts["tensors"][0]["is_sigmoid"]
        self._takes_channels_last = facts["channels_last"]
        self._scaling = {"mean": facts["mean"], "deviation": facts["deviation"]}
        # The shape, mean and deviation that from_torch was given for it, or for its ancestor.
        self._module_input: dict[str, Any] = {}
        self.task = facts["task"]
        self.sha256 = facts["sha256"]
        self.parameters = facts["parameters"]
        self.input_shape = tuple(facts["input_shape"])
        self.classes = _typed(facts["classes"])
        self.columns = facts["columns"]
        self.targets = facts["targets"]
        self.threshold = facts["threshold"] if facts["has_threshold"] else None
        self.metrics = {}
        self.history = []

    def __repr__(self) -> str:
        return (
            f"<niti.Model {self._name}: {self.task}, {self.parameters} weights, {self.sha256:.12}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine may lack this one's back end.
        hardware = {key: text for key, text in self._hardware.items() if key == "threads"}
        state = {
            "metrics": self.metrics,
            "history": self.history,
            "_module_input": self._module_input,
        }
        return Model, (self._model.encode(), "the pickled model", hardware), state

    def predict(self, x: Samples, **reading: Any) -> NDArray[Any]:
        """For each sample or window: its class, its targets, or whether it is an anomaly.

        With several classes, a sample has a truth value for each. A detector gives a record array
        of boxes for each photo, a segmenter each pixel's class, and a forecast its rows. A network
        that gives arrays, such as maps, answers with its first: see `predict_raw`.
        """
        if self._has_class_sets:
            least: float = reading.pop("min_confidence", None) or 0.5
            return self.predict_proba(x, **reading) >= least
        if self._has_arrays:
            return next(iter(self.predict_raw(x, **reading).values()))
        numbers = self._numbers(x, _core.Wanted.ANSWERS, reading)
        if self._has_classes:
            return self.classes[numbers.astype(np.intp)]
        if self._has_masks:
            return self.classes[numbers.astype(np.intp).reshape(-1, *self.input_shape[:2])]
        if self._has_boxes:
            return boxes_in(numbers, self.classes)
        if self._horizon:
            series = [len(self.targets)] if len(self.targets) > 1 else []
            return numbers.reshape(-1, self._horizon, *series)
        if self.threshold is not None:
            return numbers > self.threshold
        return numbers if self._outputs == 1 else numbers.reshape(-1, self._outputs)

    def predict_proba(self, x: Samples, **reading: Any) -> NDArray[np.float64]:
        """A row for each sample, with a column for each of `classes`."""
        if self._has_class_sets:
            return self._numbers(x, _core.Wanted.ANSWERS, reading).reshape(-1, len(self.classes))
        self._require("classify")
        return self._numbers(x, _core.Wanted.PROBABILITIES, reading).reshape(-1, len(self.classes))

    def predict_raw(self, x: Samples, **reading: Any) -> dict[str, NDArray[np.float64]]:
        """The network's own outputs by name, as `niti predict --raw` writes them."""
        ends = np.cumsum([math.prod(shape) for shape in self._raw_shapes.values()])
        rows = self._numbers(x, _core.Wanted.RAW, reading).reshape(-1, ends[-1])
        parts = zip(self._raw_shapes.items(), np.split(rows, ends[:-1], axis=1), strict=True)
        return {name: part.reshape(len(rows), *shape) for (name, shape), part in parts}

    def anomaly_score(self, x: Samples, **reading: Any) -> NDArray[np.float64]:
        """How unusual each sample is, to compare with `threshold`."""
        if self.threshold is None:
            self._require("anomaly")
        return self._numbers(x, _core.Wanted.ANSWERS, reading)

    def evaluate(self, x: Samples, y: Labels = None, **reading: Any) -> Record:
        """Its scores on labelled data, such as `accuracy`, `rmse` or `auc`."""
        data, flags = data_of(self._fitted(x), y, "x", reading), as_flags(reading)
        report, _ = run(lambda watch: self._model.evaluate(data, flags, watch))
        return dict(json.loads(report))

    def save(self, path: str | os.PathLike[str], *, calibrate: "Samples | None" = None) -> None:
        """Writes a model file in one step, or another format if the name asks, as in `export`."""
        self._write(path, calibrate, {})

    def export(
        self, path: str | os.PathLike[str], *, calibrate: "Samples | None" = None, **flags: Any
    ) -> Record:
        """Does what `niti export` does, with its flags as keywords, and returns its report.

        The name chooses the format, unless `format` does: `.safetensors`, `.onnx`, `.tflite`, or a
        final slash for a folder of C++. `calibrate` is data like the model's, as `x` or `(x, y)`.
        """
        # A Path drops its final slash.
        is_plain = not isinstance(path, str) and not os.path.splitext(path)[1]
        if is_plain and flags.get("format") is None:
            raise _core.InputError(f"the name {path} chooses no format; give one, as format='cpp'")
        return self._write(path, calibrate, flags)

    def _write(self, path: str | os.PathLike[str], calibrate: Any, flags: dict[str, Any]) -> Record:
        x = calibrate[0] if isinstance(calibrate, tuple) and len(calibrate) == 2 else calibrate
        data = NO_DATA if x is None else data_of(self._fitted(x), None, "calibrate", flags)
        name, given = os.fsencode(path), as_flags(flags)
        try:
            report, _ = run(lambda watch: self._model.save(name, data, given, watch))
        except _core.RunError as error:
            raise OSError(str(error)) from None
        return dict(json.loads(report))

    def to_torch(
        self,
        module: Any,
        example: Any = None,
        *,
        input_shape: Sequence[int] | None = None,
        mean: float | Sequence[float] | None = None,
        deviation: float | Sequence[float] | None = None,
    ) -> Any:
        """Writes the weights into the PyTorch module that the model came from, and returns that.

        In `eval()` mode, the module then gives the model's outputs for `(x - mean) / deviation`.
        The arguments are those of `from_torch`, and may be left out unless the model has come from
        a file. Raises `InputError`, and changes nothing, if the module cannot hold the weights.
        """
        known = self._module_input
        if example is None and input_shape is None:
            *pixels, channels = self.input_shape
            usual = (channels, *(size for size in pixels if size > 1))
            example = np.zeros((1, *known.get("shape", usual)))
        if (mean is None) != (deviation is None):
            raise TypeError("give both mean and deviation, or neither")
        if mean is not None:
            known = {"mean": mean, "deviation": deviation}
        elif not known and (any(self._scaling["mean"]) or set(self._scaling["deviation"]) != {1}):
            raise TypeError(
                "give the mean and deviation by which the module's input is scaled; the model's "
                f"own are {self._scaling['mean']} and {self._scaling['deviation']}"
            )
        scaling = {"mean": known.get("mean", 0), "deviation": known.get("deviation", 1)}
        flags = as_flags(scaling | {"task": self.task})
        write_back(Network(*self._model.floats()), module, samples_of(example, input_shape), flags)
        return module

    def _require(self, task: str) -> None:
        if self.task != task:
            raise _core.InputError(f"this model's task is {self.task!r}, not {task!r}")

    def _fitted(self, x: Any) -> Any:
        """A model that knows no names takes a frame's numbers in their order."""
        unnamed = is_frame(x) and not self.columns
        if (
            unnamed
            and all(kind.kind in "biuf" for kind in x.dtypes)
            and self._is_sample(x.shape[1])
        ):
            return x.to_numpy(dtype=np.float64, na_value=np.nan)
        return x

    def _is_sample(self, size: int) -> bool:
        return size == math.prod(self.input_shape)

    def _numbers(
        self, x: Any, wanted: _core.Wanted, reading: dict[str, Any]
    ) -> NDArray[np.float64]:
        x, _ = unpacked(self._fitted(x), None, "x", reading)
        if not is_path(x) and not is_frame(x):
            x = array_of(x, "x")
            if len(x) > 1 and self._is_sample(x.size):  # one sample, with no axis for more
                x = x[np.newaxis]
        if not is_path(x) and len(x) == 0:
            return np.empty(0)
        data, flags = data_of(x, None, "x", reading), as_flags(reading)
        if is_path(x) or (len(x) > 1 and len(x) * self.parameters > _BRIEF):
            numbers, _ = run(lambda watch: self._model.predict(data, wanted, flags, watch))
            return np.frombuffer(numbers)
        try:
            return np.frombuffer(self._model.predict(data, wanted, flags, _NEVER_STOPPED))
        except _core.InputError as error:
            reword(error)
            raise
        finally:
            pass_log_on()


def load(
    path: str | os.PathLike[str], *, backend: str = "auto", threads: int | None = None
) -> Model:
    """Reads a model file or a checkpoint. `backend` and `threads` never change a result."""
    name = os.fsencode(path).decode(errors="replace")
    return Model(Path(path).read_bytes(), name, as_flags({"backend": backend, "threads": threads}))
