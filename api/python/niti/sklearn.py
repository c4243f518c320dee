"""A classifier and a regressor for scikit-learn 1.6 and later, which only this module needs."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from ._calls import train
from ._data import is_frame
from ._model import Model

__all__ = ["NitiClassifier", "NitiRegressor"]
_Self = TypeVar("_Self", bound="_Estimator")


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """None leaves a key to niti's defaults. `settings` holds any other keyword of `niti.train`."""

    model_: Model

    def __init__(
        self,
        model: str | None = None,
        *,
        epochs: int | None = None,
        batch: int | None = None,
        rate: float | None = None,
        weight_decay: float | None = None,
        random_state: int | np.random.RandomState | None = None,
        threads: int | None = None,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.epochs = epochs
        self.batch = batch
        self.rate = rate
        self.weight_decay = weight_decay
        self.random_state = random_state
        self.threads = threads
        self.settings = settings

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _checked(self, x: Any, *, reset: bool) -> Any:
        """A frame with names stays one, so that its columns of words become categories."""
        if not reset:
            check_is_fitted(self)
        named = is_frame(x) and all(isinstance(name, str) for name in x.columns)
        if named and (reset or self.model_.columns):
            return validate_data(self, x, reset=reset, skip_check_array=True)
        return validate_data(self, x, reset=reset, ensure_all_finite="allow-nan")

    def _fit(self: _Self, x: Any, y: Any, task: str) -> _Self:
        check_consistent_length(x, y)
        keys = self.get_params(deep=False)
        more, seed = keys.pop("settings") or {}, keys.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = check_random_state(seed).randint(2**31)
        # In a pipeline every column is meant, even one that looks like an id.
        columns = list(x.columns) if is_frame(x) else None
        keys |= {"seed": seed, "task": task, "columns": columns, "progress": False}
        self.model_ = train(x, y, **keys | more)
        return self

    def _require_y(self, y: Any) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )


class NitiClassifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """An int8 classifier. After `fit`, `model_` is the `niti.Model`."""

    def fit(self, X: Any, y: Any) -> "NitiClassifier":
        self._require_y(y)
        X = self._checked(X, reset=True)
        y = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("a classifier needs at least 2 classes, and y has 1 class")
        # A model that is saved should know its classes by name, unless niti would read a name
        # differently, as it does "01" and "NA".
        named = self.classes_.dtype.kind in "iu" or all(map(_is_plain_word, self.classes_))
        self._fit(X, y if named else codes, "classify")
        own = [str(name) for name in self.model_.classes]
        names = self.classes_ if named else range(len(self.classes_))
        self._order = [own.index(str(name)) for name in names]
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        X = self._checked(X, reset=False)
        return self.model_.predict_proba(X)[:, self._order]


class NitiRegressor(RegressorMixin, _Estimator):  # type: ignore[misc]
    """An int8 regressor of one or several targets. After `fit`, `model_` is the `niti.Model`."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any) -> "NitiRegressor":
        self._require_y(y)
        X = self._checked(X, reset=True)
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        return self._fit(X, y, "regress")

    def predict(self, X: Any) -> NDArray[np.float64]:
        X = self._checked(X, reset=False)
        return self.model_.predict(X)


def _is_plain_word(name: object) -> bool:
    special = ("nan", "na", "n/a", "null", "true", "false")
    return (
        isinstance(name, str)
        and name[:1].isalpha()
        and name.isprintable()
        and name == name.strip()
        and len(name) <= 64
        and name.lower() not in special
    )
