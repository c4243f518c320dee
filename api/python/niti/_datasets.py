"""PyTorch's `Dataset` and `DataLoader` as arrays. PyTorch itself is never imported."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import InputError

_INPUT_KEYS = ("x", "input", "inputs", "image", "img", "pixel_values", "features", "data")
_LABEL_KEYS = ("y", "label", "labels", "target", "targets")
_MOST_CHANNELS = 4  # of an image


class Arrays(NamedTuple):
    x: NDArray[Any]
    y: NDArray[Any] | None
    channels_first: bool


def is_tensor(x: object) -> bool:
    return hasattr(x, "detach")


def numpy_of(x: Any) -> NDArray[Any]:
    if not is_tensor(x):
        return np.asarray(x)
    x = x.detach().cpu()
    return np.asarray(x.float() if str(getattr(x, "dtype", "")).endswith("bfloat16") else x)


def _base(x: object, name: str) -> Any:
    return next((kind for kind in type(x).__mro__ if kind.__name__ == name), None)


def is_dataset(x: Any) -> bool:
    if any(_base(x, name) for name in ("Dataset", "IterableDataset", "DataLoader")):
        return True
    # A DataLoader takes any class with these two methods. NumPy does too, unless it gives pairs.
    if isinstance(x, Sequence | Mapping) or hasattr(x, "__array__") or hasattr(x, "shape"):
        return False
    if not (hasattr(x, "__getitem__") and hasattr(x, "__len__") and len(x) > 0):
        return False
    first = x[0]
    return isinstance(first, Mapping) or (isinstance(first, tuple) and not np.isscalar(first[0]))


def _in_order(loader: Any) -> Any:
    """Training shuffles by its own seed, and predictions must line up with the samples."""
    sampler = getattr(loader, "sampler", None)
    takes_all = type(sampler).__name__ == "SequentialSampler" or (
        type(sampler).__name__ == "RandomSampler"
        and not getattr(sampler, "replacement", False)
        and len(sampler or ()) == len(loader.dataset)
    )
    if not takes_all or loader.batch_size is None:
        return loader
    kept = ("batch_size", "collate_fn", "num_workers", "worker_init_fn")
    return _base(loader, "DataLoader")(
        loader.dataset, **{key: getattr(loader, key) for key in kept if hasattr(loader, key)}
    )


def _items(data: Any) -> tuple[Iterable[Any], bool]:
    """Also says whether each is a batch."""
    if _base(data, "DataLoader"):
        batched = getattr(data, "batch_sampler", None) is not None or data.batch_size is not None
        return _in_order(data), batched
    if _base(data, "IterableDataset") or not hasattr(data, "__len__"):
        return data, False
    return (data[n] for n in range(len(data))), False


def _parts(item: Any, name: str) -> tuple[Any, Any]:
    """The input, and the label or None."""
    if isinstance(item, Mapping):
        inputs = [key for key in _INPUT_KEYS if key in item]
        labels = [key for key in _LABEL_KEYS if key in item]
        if len(inputs) != 1 or len(labels) > 1:
            raise InputError(f"{name} gives the keys {list(item)}; have it give (input, label)")
        return item[inputs[0]], item[labels[0]] if labels else None
    if not isinstance(item, tuple | list) or (item and np.isscalar(item[0])):
        return item, None
    if len(item) not in (1, 2):
        raise InputError(f"{name} gives {len(item)} items at a time; have it give (input, label)")
    return item[0], item[1] if len(item) == 2 else None


def _batches(data: Any, name: str) -> Iterator[tuple[NDArray[Any], NDArray[Any] | None, bool]]:
    """Copies, since a dataset may fill one buffer again and again."""
    items, batched = _items(data)

    def batch_of(part: Any) -> NDArray[Any]:
        # A loader makes a list of numbers into a list of batches.
        if batched and isinstance(part, list) and part and is_tensor(part[0]):
            return np.stack([numpy_of(column) for column in part], axis=1)
        return np.array(numpy_of(part), ndmin=1) if batched else np.array(numpy_of(part))[None]

    for item in items:
        x, y = _parts(item, name)
        yield batch_of(x), None if y is None else batch_of(y), is_tensor(x)


def _joined(parts: list[NDArray[Any]], what: str) -> NDArray[Any]:
    for part in parts:
        if part.shape[1:] != parts[0].shape[1:]:
            raise InputError(
                f"{what} differ in shape: {parts[0].shape[1:]} and {part.shape[1:]}; "
                "give the dataset a transform that makes them alike"
            )
    return np.concatenate(parts)


def _has_channels_first(shape: tuple[int, ...]) -> bool:
    """As PyTorch's convolutions take them, unless the shape is plainly another's."""
    if len(shape) == 3:
        return shape[0] <= _MOST_CHANNELS or shape[2] > _MOST_CHANNELS
    return len(shape) == 2 and shape[0] < shape[1]


def arrays_of(data: Any, name: str) -> Arrays:
    """Reads it once, to its end."""
    batches = list(_batches(data, name))
    if not batches:
        raise InputError(f"{name} has no samples")
    x = _joined([inputs for inputs, _, _ in batches], f"the samples of {name}")
    labels = [labels for _, labels, _ in batches if labels is not None]
    if 0 < len(labels) < len(batches):
        raise InputError(f"only some samples of {name} have labels")
    y = _joined(labels, f"the labels of {name}") if labels else None
    return Arrays(x, y, batches[0][2] and _has_channels_first(x.shape[1:]))
