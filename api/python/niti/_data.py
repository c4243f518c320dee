"""Arrays, frames and paths as the library's data. Arrays of numbers in C order are not copied."""

import errno
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._boxes import padded
from ._datasets import arrays_of, is_dataset, is_tensor, numpy_of

if TYPE_CHECKING:
    import pandas


class _Indexed(Protocol):
    def __getitem__(self, index: Any, /) -> Any: ...


# The last two are PyTorch's datasets and loaders.
Samples: TypeAlias = (
    "ArrayLike | pandas.DataFrame | str | os.PathLike[str] | _Indexed | Iterable[Any]"
)
Labels: TypeAlias = "ArrayLike | pandas.DataFrame | None"
Labelled: TypeAlias = "Samples | tuple[Samples, Labels]"
_Array: TypeAlias = NDArray[Any]

NO_DATA = _core.Data(b"")
_LONGEST_TEXT = 1000  # bytes; far beyond the longest class or category


def is_path(x: object) -> bool:
    return isinstance(x, str | os.PathLike)


def is_frame(x: object) -> bool:
    """pandas is never imported here: if nobody else has imported it, this is no frame."""
    module = sys.modules.get("pandas")
    return module is not None and isinstance(x, module.DataFrame)


def unpacked(x: Any, y: Any, name: str, keywords: dict[str, Any]) -> tuple[Any, Any]:
    """A dataset becomes arrays, and adds to the keywords how those are to be read."""
    if not is_dataset(x):
        return x, y
    arrays = arrays_of(x, name)
    if y is not None and arrays.y is not None:
        raise _core.InputError(f"{name} is a dataset with labels of its own: leave y out")
    if arrays.channels_first and keywords.get("channels") is None:
        keywords["channels"] = "first"
    return arrays.x, y if arrays.y is None else arrays.y


def labelled_data(data: Any, name: str, keywords: dict[str, Any]) -> _core.Data:
    """Takes `(x, y)` or `x`."""
    if data is None:
        return NO_DATA
    if not isinstance(data, tuple):
        return data_of(data, None, name, keywords)
    if len(data) != 2:
        raise _core.InputError(f"{name} must be x or (x, y), and it has {len(data)} items")
    return data_of(data[0], data[1], name, keywords)


def data_of(x: Any, y: Any, name: str, keywords: dict[str, Any]) -> _core.Data:
    x, y = unpacked(x, y, name, keywords)
    if is_path(x):
        if y is not None:
            raise _core.InputError(f"{name} is a path, whose labels are in its files: leave y out")
        if not os.path.exists(x):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(x))
        return _core.Data(os.fsencode(x))
    if is_frame(x):
        return _table_of(x, y, name)
    array = array_of(x, name)
    if array.dtype.kind in "biuf":
        labels = [] if y is None else [_lent(_column_of(array_of(padded(y), "y")))]
        return _core.Data(name, False, [_lent(array)], labels, [])
    if array.ndim != 2:
        raise _core.InputError(f"{name} holds {array.dtype}, and is not rows of a table")
    columns = [_lent(_column_of(column)) for column in array.T]
    return _core.Data(name, True, columns, [_lent(part) for part in _label_columns(y)], [])


def array_of(x: Any, name: str) -> _Array:
    if type(x) is not np.ndarray:
        x = _converted(x, name)
    array: _Array = x
    if array.ndim == 0:
        raise TypeError(f"{name} must be an array, a pandas frame or a path")
    if array.dtype.kind in "cV":
        raise _core.InputError(f"{name} holds {array.dtype}, where real numbers are needed")
    if array.dtype.kind == "O" and not any(isinstance(item, str) for item in array.flat):
        return _numbers_of(array)
    return array.astype(np.float64) if array.dtype == np.longdouble else array


def _converted(x: Any, name: str) -> _Array:
    if hasattr(x, "toarray"):
        raise TypeError(f"{name} is sparse; give {name}.toarray()")
    if is_tensor(x):
        return numpy_of(x)
    if isinstance(x, np.ma.MaskedArray) and x.dtype.kind in "biuf":
        return np.where(np.ma.getmaskarray(x), np.nan, x.data)
    return np.asarray(x)


def _is_missing(item: Any) -> bool:
    # pandas.NA cannot even be compared.
    return item is None or type(item).__name__ == "NAType" or bool(item != item)


def _numbers_of(array: _Array) -> _Array:
    """Python's objects as numbers, if that is what they are."""
    items = [np.nan if _is_missing(item) else item for item in array.flat]
    found = np.array(items)
    fits = found.dtype.kind in "biuf" and found.ndim == 1
    # True and False beside missing values are words, as in a file.
    words = found.dtype.kind == "f" and any(isinstance(item, bool | np.bool_) for item in items)
    return found.reshape(array.shape) if fits and not words else array


def _column_of(array: _Array) -> _Array:
    """Numbers stay, and all else becomes UTF-8, with nothing for what is missing."""
    if array.dtype.kind == "O":
        array = array_of(array, "a column")
    exact = array.dtype.kind in "bf" or (
        array.dtype.kind in "iu" and (array.size == 0 or np.abs(array).max() <= 2**53)
    )
    if exact or array.dtype.kind == "S":
        return array
    if array.ndim > 1 and array.shape[1] != 1:
        raise _core.InputError("labels that are text must be one column")
    texts = ["" if _is_missing(item) else str(item) for item in array.flat]
    return np.array([text.encode(errors="replace")[:_LONGEST_TEXT] for text in texts], dtype="S")


def _frame_column(column: Any) -> _Array:
    """With missing values, pandas gives whole numbers as floats, but writes no point."""
    if not isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu" and column.hasnans:
        return _column_of(column.astype("string").to_numpy())
    if column.dtype.kind == "m":
        return _column_of(column.dt.total_seconds().to_numpy())
    return _column_of(array_of(column.to_numpy(), "a column"))


def _label_columns(y: Any) -> list[_Array]:
    if y is None:
        return []
    if is_frame(y):
        return [_frame_column(column) for _, column in y.items()]
    array = array_of(y, "y")
    if array.ndim > 2:
        raise _core.InputError(f"y has {array.ndim} dimensions, and the most is 2")
    return [_column_of(column) for column in (array.T if array.ndim == 2 else [array])]


def _label_names(y: Any, count: int, taken: list[str]) -> list[str]:
    if is_frame(y):
        names = [str(name) for name in y.columns]
    elif isinstance(getattr(y, "name", None), str):
        names = [y.name]
    else:
        names = ["label"] if count == 1 else [f"value{i}" for i in range(count)]
        while set(names) & set(taken):
            names = [f"{name}_" for name in names]
    for name in set(names) & set(taken):
        raise _core.InputError(f"column {name!r} is in both x and y, so it would give itself away")
    return names


def _table_of(frame: Any, y: Any, name: str) -> _core.Data:
    if frame.shape[1] == 0:
        raise _core.InputError(f"{name} has no columns")
    columns = [_frame_column(column) for _, column in frame.items()]
    labels = _label_columns(y)
    header = []
    if list(frame.columns) != list(range(frame.shape[1])):
        header = [str(column) for column in frame.columns]
        if (
            frame.index.dtype.kind == "M"
            and (clock := str(frame.index.name or "time")) not in header
        ):
            header.insert(0, clock)
            columns.insert(0, _column_of(frame.index.to_numpy()))
        header += _label_names(y, len(labels), header)
    return _core.Data(
        name, True, [_lent(part) for part in columns], [_lent(part) for part in labels], header
    )


def _lent(array: _Array) -> tuple[str, tuple[int, ...], _Array]:
    return array.dtype.str, array.shape, np.ascontiguousarray(array)
