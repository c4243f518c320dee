"""Runs a long call on a thread of its own, so that the caller's can show it and hear Ctrl-C."""

import json
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeAlias, TypeVar

from . import _core
from ._keywords import in_pythons_words
from ._progress import Bar, is_watched

Record: TypeAlias = dict[str, Any]
Progress: TypeAlias = bool | Callable[[Record], object] | None
_Result = TypeVar("_Result")

_log = logging.getLogger("niti")
_PAUSE = 0.1  # seconds


def reword(error: BaseException) -> None:
    if isinstance(error, _core.InputError | _core.RunError):
        error.args = (in_pythons_words(str(error)),)


def pass_log_on(bar: Bar | None = None) -> None:
    for level, text in _core.take_log():
        message = in_pythons_words(text)
        if bar is not None and _log.isEnabledFor(level):
            bar.clear()
        elif bar is not None and level == logging.INFO:
            bar.say(message)
        _log.log(level, "%s", message)


def _start(call: Callable[[], _Result]) -> Future[_Result]:
    future: Future[_Result] = Future()

    def body() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            reword(error)
            future.set_exception(error)

    threading.Thread(target=body, name="niti", daemon=True).start()
    return future


def run(
    call: Callable[[_core.Watch], _Result],
    progress: Progress = False,
    stop: threading.Event | None = None,
) -> tuple[_Result, list[Record]]:
    """Returns the result, and a record of each epoch or round."""
    shown = progress is True or (progress is None and is_watched())
    bar = Bar() if shown else None
    watch = _core.Watch()
    history: list[Record] = []
    future = _start(lambda: call(watch))
    try:
        while True:
            done = wait([future], _PAUSE).done
            pass_log_on(bar)
            for text in watch.take_records():
                history.append(json.loads(text))
                if callable(progress):
                    progress(history[-1])
                if bar is not None:
                    bar.add(history[-1])
            if bar is not None:
                bar.show(watch.share())
            if done:
                return future.result(), history
            if stop is not None and stop.is_set():
                watch.stop()
    finally:
        if bar is not None:
            bar.close()
        # A second Ctrl-C leaves the thread to end by itself.
        watch.stop()
        wait([future])
