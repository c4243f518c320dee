"""Seeded jobs with wrong values and wrong combinations, for every key of the settings table.

The keys come from `--help`, and a number's limits from its refusal, so a new key is tried with no
change here. `WRONG_SETTINGS=SEED:COUNT` draws other combinations, or more of them.
"""

import functools
import os
import random
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from graphs import photos, pretrained
from harness import PATIENCE, blobs, niti, refusal
from made_up import HOUSE, PUMP, houses, pump, tone, write
from safetensors.numpy import save_file

SEED, COMBINATIONS = map(int, os.environ.get("WRONG_SETTINGS", "1:60").split(":"))
ENDLESS = ("epochs", "rounds", "local-epochs", "local-steps")
# With these keys a valid job may be endless, or wait for workers that never come.
SLOW = {*ENDLESS, "min-workers", "min-cohort", "quorum", "input-shape"}
# What the C++ library says when niti has not checked an input itself.
UNEXPLAINED = re.compile(
    r"std::|::at|_M_|basic_string|json\.exception|bad_|Sanitizer|runtime error"
)

NONSENSE = ["", " ", "x", "-1", "nan", "1e999", "9" * 30, "\udcff", "a" * 3000, "[", '[["a"]]', "%"]
COLUMNS = ["flow", "anomaly", "heating", "price", "absent"]
LISTS = ["x,y,x", "x", "0,1", "1,0,2", "a,,b", "flow,flow", "flow,heat", ",".join(PUMP), "heating"]
NUMBERS = ["0", "1", "-3", "1e308", "1e-300", "1,2", "1,2,3", "1,0,1,1", "1,1,1,1"]
MODELS = ["mlp", "lenet5", "autoencoder", "conv1d", "ds-cnn", "resnet8", "odd.toml", "pump.csv"]
STARTS = ["classify", "regress", "anomaly", "net.onnx", "torch", "pump.csv", "absent", "."]
# Values that read well, and may fit neither the data nor each other.
VALUES = {
    "": ["true", "false"],
    "NAME|FILE": MODELS,
    "FILE": STARTS,
    "SCHEDULE": ["1", "7", "7,1@1", "5,4@1000000", "5,4@0"],
    "HxWxC": ["1", "4", "2x2", "1x4x1", "4x1x1", "5x4x3", "12x12x3", "1x1x16777216", "1x300x2"],
    "NAME|INDEX": [*COLUMNS, "0", "-1", "-99", "99", "price,bill", "flow,flow", ",".join(PUMP)],
    "A,B,...": LISTS,
    "X,...": NUMBERS,
    "LABEL": ["0", "1", "low", "absent"],
    "N|SHARE": ["0", "1", "2", "1000000", "0.000001", "50%", "100%"],
    "column|file|folder": ["column", "file", "folder", "folder:2", "folder:9"],
    "HERTZ": ["0", "none", "0.000001", "50", "8000", "44100", "1000000000"],
    "PATTERN,...": ["*", "*.wav,*.csv", "[", "absent", "*/*/*/*"],
    "PATTERN": ["{label}", "{label}_*", "*/{label}/*", "absent{label}"],
    "NAME,VALUE|none": ["none", "anomaly,flow", "heating,price", "flow,flow", "a,b,c"],
    "NAME[,NAME]|none": ["none", *COLUMNS, "flow,heat", "0"],
    "VALUE,...": ["0", "0,1", "anomaly=0", "oil,gas", "=", "99=1"],
}
# Each kind of data and of start, with settings under which it trains.
BASES = [
    {"data": "pump.csv"},
    {"data": "pump.csv", "task": "anomaly"},
    {"data": "pump.csv", "window": "4", "label-column": "anomaly"},
    {"data": "house.csv", "task": "regress", "label-column": "price,bill"},
    {"data": "images.npz", "model": "odd.toml"},
    {"data": "sounds", "model": "mlp", "window": "6"},
    {"data": "photos", "init": "net.onnx", "mean": "128", "deviation": "64"},
    {"data": "pump.csv", "init": "classify"},
    {"data": "pump.csv", "init": "regress"},
    {"data": "pump.csv", "init": "anomaly"},
    {"data": "pump.csv", "init": "torch", "model": "small.toml"},
]


@dataclass
class Case:
    base: dict
    drawn: dict
    is_nonsense: bool = False

    @property
    def settings(self):
        return self.base | self.drawn

    def __str__(self):
        return " ".join(f"--{name}={value[:40]!a}" for name, value in self.settings.items())

    def flags(self):
        return [f"--{name}={value}" for name, value in self.settings.items()]


def make_files():
    write("pump.csv", PUMP, pump(48, 1, faults=12))
    write("house.csv", HOUSE, houses(48, 1))
    np.savez("images.npz", **blobs(24, 1, (6, 6, 1), 3))
    photos("photos", 9, 1)
    for n, name in enumerate(["low", "high"] * 3):
        Path("sounds", name).mkdir(parents=True, exist_ok=True)
        soundfile.write(f"sounds/{name}/{n}.wav", tone(name, 0.2, 8000, n), 8000)
    pretrained()
    Path("odd.toml").write_text(
        'layers = [{type = "conv", filters = 3}, {type = "maxpool"}, {type = "dense"}]'
    )
    Path("small.toml").write_text('layers = [{type = "dense", units = 5}, {type = "dense"}]')
    weights = np.random.default_rng(1).normal(size=(7, 5)).astype(np.float32)
    save_file({"0.weight": weights[:4].T.copy(), "1.weight": weights[5:].copy()}, "torch")
    for task in ("classify", "regress", "anomaly"):
        niti("train", data="pump.csv", label_column="anomaly", task=task, epochs=1, out=task)


@functools.cache
def flags_of(command):
    """Each flag with the name of its value, from the headings that job keys have."""
    text = niti(command, help=True).stdout
    groups = re.findall(r"^(?:Training|Fleet|Privacy|Data):\n(.*?)\n\n", text, re.S | re.M)
    # `import` has its job keys among its own options.
    own = text if command == "import" else "\n".join(groups) or text
    return dict(re.findall(r"^  --([\w-]+) ?(\S*)", own, re.M))


def keys_of(command):
    # `submit` has no flag for reading files, so under those headings it has job keys alone.
    keys = {*flags_of("submit"), "epochs"}
    return {name: kind for name, kind in flags_of(command).items() if name in keys}


@functools.cache
def values_of(name, kind):
    if kind not in ("N", "X", "SECONDS"):
        return VALUES[kind] if kind in VALUES or "|" not in kind else kind.split("|")
    said = refusal("train" if name == "epochs" else "submit", f"--{name}=x")
    least, most = re.search(r"from (\S+) to (\S+)", said).groups()
    return [least, *(["1", "2", "3", "5"] if kind == "N" else ["0.5", "1"]), most]


def cases(command, bases, route):
    """For each key, nonsense and two of its values; then combinations of keys."""
    keys, dice = keys_of(command), random.Random(f"{SEED} {route}")
    for name, kind in keys.items():
        yield Case(dice.choice(bases), {name: dice.choice(NONSENSE)}, is_nonsense=True)
        for value in dice.sample(values_of(name, kind), 2):
            yield Case(dice.choice(bases), {name: value})
    # Keys that describe the data are the likeliest to clash, so each combination has some.
    of_data = [name for name in keys if keys[name] in VALUES and keys[name] not in ("", "N|SHARE")]
    of_data += [name for name in ("task", "window", "stride", "freeze") if name in keys]
    for _ in range(COMBINATIONS):
        names = dice.sample(of_data, dice.randint(0, 2)) + dice.sample(list(keys), 3)
        drawn = {
            name: dice.choice(values_of(name, keys[name])[: -1 if name in ENDLESS else None])
            for name in names
        }
        for one, other in (("mean", "deviation"), ("deviation", "mean")):
            if one in drawn:
                drawn.setdefault(other, dice.choice(NUMBERS))
        if any(name.startswith("privacy-") or name == "min-cohort" for name in drawn):
            drawn.setdefault("privacy-epsilon", "8")
        yield Case(dice.choice(bases), drawn)


def may_be_long(case):
    return not SLOW.isdisjoint(case.drawn)


def patience_for(case):
    """In seconds. A job that may be long is then interrupted, and any other has hung."""
    return 2 if may_be_long(case) else PATIENCE


def check_reason(reason, case):
    assert len(reason) > 10 and not UNEXPLAINED.search(reason), f"{case}\n{reason}"
