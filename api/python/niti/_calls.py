"""Training: alone, as a simulated fleet, and as one worker of a real one."""

import json
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from . import _core
from ._data import NO_DATA, Labelled, Labels, Samples, data_of, is_path, labelled_data
from ._keywords import as_flags
from ._model import Model
from ._running import Progress, Record, run


@contextmanager
def _flags_of(settings: dict[str, Any]) -> Iterator[dict[str, str]]:
    """A job reads the model that it starts from out of a file."""
    init = settings.get("init")
    if not isinstance(init, Model):
        yield as_flags(settings)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "init.safetensors")
        init.save(path)
        yield as_flags(settings | {"init": path})


def _trained(
    file: bytes, flags: dict[str, str], report: str, history: list[Record], init: object
) -> Model:
    hardware = {key: text for key, text in flags.items() if key in ("backend", "threads", "gpu")}
    model = Model(file, "the trained model", hardware)
    model.metrics, model.history = json.loads(report), history
    if isinstance(init, Model):
        model._module_input = init._module_input
    return model


def _check_one_label(has_y: bool, settings: dict[str, Any]) -> None:
    if has_y and settings.get("label_column") is not None:
        raise _core.InputError("give y or label_column, not both")


def train(
    x: Samples,
    y: Labels = None,
    *,
    test: "Labelled | None" = None,
    progress: Progress = None,
    **settings: Any,
) -> Model:
    """Trains on this machine alone, as `niti train` does.

    `x` is an array, a pandas frame, a PyTorch `Dataset` or `DataLoader`, or the path of a file or a
    folder. `y` holds classes, or numbers with `task="regress"`; without it, `x` has its own labels.
    `test` is `(x, y)` or `x`. The other keywords are the command's flags, such as `model`,
    `epochs`, `patience` and `metrics`; `init` may be a `Model`.

    Progress is shown in a terminal or a notebook, unless `progress` is True or False, or a function
    that takes each epoch's record.
    """
    _check_one_label(y is not None, settings)
    data, held_out = data_of(x, y, "x", settings), labelled_data(test, "test", settings)
    with _flags_of(settings) as flags:
        (file, report), history = run(
            lambda watch: _core.train(data, held_out, flags, watch), progress
        )
    return _trained(file, flags, report, history, settings.get("init"))


def simulate(
    shares: "list[Labelled] | Labelled",
    *,
    test: "Labelled | None" = None,
    progress: Progress = None,
    **settings: Any,
) -> Model:
    """Runs a real aggregator and real workers over loopback, as `niti simulate` does.

    `shares` is a list with each worker's `(x, y)` or `x`. Anything else is one data set, which is
    partitioned by `workers` and `partition`. The rest is as for `train`, with a fleet's keys,
    such as `rounds` and `secure_aggregation`.
    """
    if isinstance(shares, list):
        if not shares:
            raise _core.InputError("there are no shares")
        if settings.get("partition") or settings.get("workers") not in (None, len(shares)):
            raise _core.InputError(
                "a list has one share for each worker: drop workers and partition"
            )
        data = NO_DATA
        own = [labelled_data(share, f"share {n}", settings) for n, share in enumerate(shares)]
    else:
        data, own = labelled_data(shares, "x", settings), []
    if "out" in settings:
        raise TypeError("unexpected keyword 'out'; call save() on the result")
    held_out = labelled_data(test, "test", settings)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "model.safetensors")
        with _flags_of(settings | {"out": out}) as flags:
            report, history = run(
                lambda watch: _core.simulate(data, own, held_out, flags, watch), progress
            )
        if not out.exists():
            raise _core.InputError("evaluate makes no model to return; use Model.evaluate")
        return _trained(out.read_bytes(), flags, report, history, settings.get("init"))


def run_worker(
    x: Samples,
    y: Labels = None,
    *,
    aggregator: str = "127.0.0.1:7700",
    stop: threading.Event | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Record:
    """Trains for an aggregator until its job is finished or `stop` is set, as `niti worker` does.

    The keywords are that command's flags, such as `id`, `tls`, `enrol`, `stay`, `out` and
    `max_epsilon`. Returns what the worker did, with the keys of its `--json`.
    """
    _check_one_label(y is not None, options)
    data, flags = data_of(x, y, "x", options), as_flags(options | {"aggregator": aggregator})
    out = flags.get("out", "")
    if is_path(x) and os.path.exists(out) and os.path.samefile(out, str(x)):
        raise _core.InputError(f"writing {out} would replace the data; choose another out")
    report, _ = run(lambda watch: _core.work(data, flags, watch), progress, stop)
    return dict(json.loads(report))
