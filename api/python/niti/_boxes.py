"""Boxes, as users have them and as niti does."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_NUMBERS = ("confidence", "left", "top", "right", "bottom")


def padded(y: Any) -> Any:
    """Lists of each sample's own boxes or class names get one shape. Any other y stays."""
    if not isinstance(y, list) or not all(isinstance(own, list | np.ndarray) for own in y):
        return y
    names = [name for own in y for name in own]
    if names and all(isinstance(name, str) for name in names) and {len(own) for own in y} != {1}:
        return [";".join(own) for own in y]
    if not y or any(len(own) and np.shape(own)[1:] != (5,) for own in y):
        return y
    if not names and all(np.ndim(own) < 2 for own in y):
        return y
    boxes = np.full((len(y), max(1, *map(len, y)), 5), -1.0)
    for row, own in zip(boxes, y, strict=True):
        row[: len(own)] = np.reshape(own, (-1, 5))
    return boxes


def boxes_in(numbers: NDArray[np.float64], classes: NDArray[Any]) -> NDArray[np.object_]:
    """Each photo has its count, and then each box its class and its numbers."""
    photos = []
    while len(numbers):
        rows, numbers = np.split(numbers[1:], [6 * int(numbers[0])])
        labels, *columns = rows.reshape(-1, 6).T
        fields = [classes[labels.astype(np.intp)], *columns]
        kinds = [
            (name, field.dtype) for name, field in zip(("label", *_NUMBERS), fields, strict=True)
        ]
        photos.append(np.rec.fromarrays(fields, kinds))
    return np.fromiter(photos, object, len(photos))
