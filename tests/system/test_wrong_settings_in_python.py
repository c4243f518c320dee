"""No keyword ends the interpreter, and a model that comes back can be saved, loaded and used."""

import _thread
import signal
import sys
import threading
from collections import Counter

import pytest
from wrong_settings import BASES, cases, check_reason, make_files, may_be_long, patience_for

import niti


@pytest.fixture(autouse=True)
def files(folder):
    make_files()
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


def within(seconds, call):
    """The call's result, or None if it had to be interrupted."""
    timer = threading.Timer(seconds, _thread.interrupt_main)
    try:
        try:
            timer.start()
            return call()
        finally:
            timer.cancel()
            timer.join()
    except KeyboardInterrupt:
        return None


def outcome(case, function, usual):
    keywords = usual | {name.replace("-", "_"): value for name, value in case.settings.items()}
    data = keywords.pop("data")
    try:
        model = within(patience_for(case), lambda: function(data, threads=1, **keywords))
    except (niti.InputError, niti.RunError) as error:
        assert isinstance(error, niti.InputError) or "out of memory" in str(error), case
        check_reason(str(error), case)
        return "refused"
    if model is None:
        assert may_be_long(case), f"it hangs: {case}"
        return "interrupted"
    model.save("out")
    reading = {name: keywords.get(name) for name in ("label_column", "ignore_columns")}
    assert len(niti.load("out", threads=1).predict(data, **reading)) > 0, case
    return "ran"


@pytest.mark.parametrize(
    ("function", "usual"),
    [
        (niti.train, {"epochs": 1}),
        (niti.simulate, {"rounds": 1, "workers": 3, "local_epochs": 1}),
    ],
    ids=["train", "simulate"],
)
def test_training(function, usual, capfd):
    seen = Counter()
    for case in cases(function.__name__, BASES, f"python {function.__name__}"):
        # If the interpreter dies, the last of these says why.
        with capfd.disabled():
            print(case, file=sys.stderr)
        seen[outcome(case, function, usual)] += 1
    assert min(seen["ran"], seen["refused"]) > 40
