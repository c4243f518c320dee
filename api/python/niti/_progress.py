"""A line of progress in a terminal or a notebook."""

import shutil
import sys
import time
from typing import Any, TextIO

_BAR = 20
_SHOWN = ("accuracy", "rmse", "auc", "f1", "map50", "mean_iou", "loss")


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def is_watched() -> bool:
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def _summary(record: dict[str, Any]) -> str:
    unit = "epoch" if "epoch" in record else "round"
    for prefix, title in (("", "test"), ("validation_", "held-out"), ("training_", "training")):
        for key in _SHOWN:
            if record.get(prefix + key) and prefix + "loss" in record:
                return f"{unit} {record[unit]}, {title} {key} {record[prefix + key]:.4g}"
    return f"{unit} {record[unit]}"


class Bar:
    def __init__(self) -> None:
        # A notebook shows stderr as an alarm.
        self._stream: TextIO = sys.stdout if in_notebook() else sys.stderr
        self._start = time.monotonic()
        self._line = ""
        self._summary = ""

    def add(self, record: dict[str, Any]) -> None:
        self._summary = _summary(record)

    def show(self, share: float) -> None:
        if share == 0:
            return
        bar = ("#" * int(share * _BAR)).ljust(_BAR, "-")
        line = f"[{bar}] {share:4.0%} {time.monotonic() - self._start:.0f} s  {self._summary}"
        self._draw(line[: shutil.get_terminal_size().columns - 1])

    def say(self, message: str) -> None:
        self.clear()
        self._stream.write(message + "\n")

    def clear(self) -> None:
        if self._line:
            self._draw("")
            self._stream.write("\r")

    def close(self) -> None:
        self._stream.write("\n" if self._line else "")
        self._stream.flush()

    def _draw(self, line: str) -> None:
        if line != self._line:
            self._stream.write("\r" + line.ljust(len(self._line)))
            self._stream.flush()
            self._line = line
