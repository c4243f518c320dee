"""A trained model."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._data import Labels, Samples, array_of, data_of, is_frame, is_path, unpacked
from ._keywords import as_flags
from ._running import Record, pass_log_on, reword, run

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
    """One of "classify", "regress" and "anomaly"."""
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
    """How its training ended, with the keys of `--json`. Empty if it was loaded."""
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
        state = {"metrics": self.metrics, "history": self.history}
        return Model, (self._model.encode(), "the pickled model", hardware), state

    def predict(self, x: Samples, **reading: Any) -> NDArray[Any]:
        """For each sample or window: its class, its targets, or whether it is an anomaly."""
        numbers = self._numbers(x, False, reading)
        if self._has_classes:
            return self.classes[numbers.astype(np.intp)]
        if self.threshold is not None:
            return numbers > self.threshold
        return numbers if self._outputs == 1 else numbers.reshape(-1, self._outputs)

    def predict_proba(self, x: Samples, **reading: Any) -> NDArray[np.float64]:
        """A row for each sample, with a column for each of `classes`."""
        self._require("classify")
        return self._numbers(x, True, reading).reshape(-1, len(self.classes))

    def anomaly_score(self, x: Samples, **reading: Any) -> NDArray[np.float64]:
        """How unusual each sample is, to compare with `threshold`."""
        self._require("anomaly")
        return self._numbers(x, False, reading)

    def evaluate(self, x: Samples, y: Labels = None, **reading: Any) -> Record:
        """Its scores on labelled data, such as `accuracy`, `rmse` or `auc`."""
        data, flags = data_of(self._fitted(x), y, "x", reading), as_flags(reading)
        report, _ = run(lambda watch: self._model.evaluate(data, flags, watch))
        return dict(json.loads(report))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a model file in one step, or ONNX if the name ends in `.onnx`.

        A name that stands for another format, such as `.tflite`, raises `InputError`.
        """
        try:
            self._model.save(os.fsencode(path))
        except _core.RunError as error:
            raise OSError(str(error)) from None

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

    def _numbers(self, x: Any, probabilities: bool, reading: dict[str, Any]) -> NDArray[np.float64]:
        x, _ = unpacked(self._fitted(x), None, "x", reading)
        if not is_path(x) and not is_frame(x):
            x = array_of(x, "x")
            if len(x) > 1 and self._is_sample(x.size):  # one sample, with no axis for more
                x = x[np.newaxis]
        if not is_path(x) and len(x) == 0:
            return np.empty(0)
        data, flags = data_of(x, None, "x", reading), as_flags(reading)
        if is_path(x) or (len(x) > 1 and len(x) * self.parameters > _BRIEF):
            numbers, _ = run(lambda watch: self._model.predict(data, probabilities, flags, watch))
            return np.frombuffer(numbers)
        try:
            return np.frombuffer(self._model.predict(data, probabilities, flags, _NEVER_STOPPED))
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
