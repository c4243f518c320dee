"""Programs that were written against release 0.2's Python package go on working."""

import json
import pickle

from harness import ROOT
from python_names import public_names
from recording import DATA

FIXTURES = ROOT / "tests/fixtures/release-0.2"
RELEASED = json.loads((FIXTURES / "python-names.json").read_text())


def test_every_name_remains():
    assert len(RELEASED) > 30
    assert RELEASED.keys() <= public_names().keys()


def test_every_call_remains():
    today = public_names()
    for name, released in RELEASED.items():
        if released is None:
            continue
        positional = [p[:2] for p in released if "POSITIONAL" in p[1]]
        assert [p[:2] for p in today[name][: len(positional)]] == positional, name
        assert {p[0] for p in released} <= {p[0] for p in today[name]}, name
        required = [{p[0] for p in call if not p[2]} for call in (today[name], released)]
        assert required[0] <= required[1], name


def test_a_pickled_model_gives_the_same_answers():
    expected = json.loads((FIXTURES / "expected.json").read_text())["pickle"]
    model = pickle.loads((FIXTURES / "model.pickle").read_bytes())
    assert model.sha256 == expected["sha256"] and len(model.history) == 3
    assert model.predict(DATA).tolist() == expected["answers"]
