"""Keywords as the flags that they stand for, and flags in messages as keywords."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._core import InputError


def as_flags(keywords: Mapping[str, Any]) -> dict[str, str]:
    """None leaves a keyword to its default."""
    return {
        name.replace("_", "-"): _unicode(name, _text_of(name, value))
        for name, value in keywords.items()
        if value is not None
    }


def in_pythons_words(message: str) -> str:
    """Turns `--task regress` into `task="regress"`, and `--label-column` into `label_column`."""
    message = re.sub(r"(?<![\w'-])--task ([a-z]+)", r'task="\1"', message)
    # What is in quotes is a command, or the user's own text.
    return re.sub(
        r"(?<!\w)'[^']*'|(?<![\w/-])--([a-z][a-z-]*)",
        lambda match: match[1].replace("-", "_") if match[1] else match[0],
        message,
    )


def _unicode(name: str, text: str) -> str:
    """Python reads bytes that are not UTF-8, as in a file's name, as lone surrogates."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{name} is not valid Unicode: {text!a}") from None
    return text


def _text_of(name: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        if name == "metrics":
            raise TypeError("metrics must be the name of a folder, not bool")
        return "true" if value else "false"
    if isinstance(value, str | int | float | np.number):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if not isinstance(value, Iterable) or isinstance(value, Mapping | set | bytes):
        raise TypeError(f"{name} must be text, a number or a list, not {type(value).__name__}")
    items = [_text_of(name, item) for item in value]
    if name == "input_shape":
        return "x".join(items)
    return ",".join(items) if name == "label_column" else json.dumps(items)
