"""Samples that have any number of classes."""

import numpy as np
import pytest
from harness import niti, refusal, result
from made_up import PITCHES, predictions, tone, write
from scenes import NAMES, TAGS, put, scene, tag_table, tagged
from sklearn.metrics import f1_score
from small_models import recording


def test_f1_is_that_of_the_predictions():
    tag_table("train.csv", 1500, 1)
    niti("train", task="multilabel", data="train.csv", out="m")
    scored = result("eval", weights="m", test=tag_table("test.csv", 400, 2))
    x, y = tagged(400, 2)
    rows = predictions("m", write("new.csv", [*"abcd"], x))
    found = [[tag in row["classes"].split(";") for tag in TAGS] for row in rows]
    assert (
        scored["f1"] == pytest.approx(f1_score(y, found, average="micro")) and scored["f1"] > 0.98
    )
    assert scored["macro_f1"] == pytest.approx(f1_score(y, found, average="macro"))
    sure = predictions("m", "new.csv", min_confidence=0.99)
    assert all(
        ("wet" in row["classes"]) == (float(row["confidence_wet"]) >= 0.99)
        for row in sure
        if row["confidence_wet"] != "0.9900"
    )


@pytest.mark.parametrize("spell", [";".join, "|".join, ", ".join, str])
def test_lists_columns_and_arrays_give_the_same_labels(spell):
    x, y = tagged(50, 1)
    lists = [spell([tag for tag, has in zip(TAGS, flags, strict=True) if has]) for flags in y]
    write("lists.csv", [*"abcd", "tags"], [[*row, own] for row, own in zip(x, lists, strict=True)])
    write("bare.csv", None, [[*row, *flags] for row, flags in zip(x, y, strict=True)])
    np.savez("arrays.npz", x=x, y=y)
    paths = ("lists.csv", tag_table("columns.csv", 50, 1), "bare.csv", "arrays.npz")
    assert len({result("inspect", path, task="multilabel")["data_sha256"] for path in paths}) == 1


def test_photos_with_a_row_for_each_class():
    rows = []
    for n in range(120):
        photo, boxes, _ = scene(n)
        put(f"photos/{n}.png", photo)
        rows += [[f"{n}.png", NAMES[box[0]]] for box in boxes] or [[f"{n}.png", ""]]
    write("photos/labels.csv", ["file", "label"], rows)
    niti("train", task="multilabel", data="photos", input_shape="32x32x3", epochs=25, out="m")
    scored = result("eval", weights="m", test="photos", pictures="seen")
    assert scored["samples"] == 120 and scored["f1"] > 0.95


def test_sounds_that_are_heard_together():
    rows = []
    for n in range(48):
        has = [n % 2, n // 2 % 2]
        mixed = sum(
            tone(name, 0.2, 8000, n) * (own + 0.001) for name, own in zip(PITCHES, has, strict=True)
        )
        recording(f"sounds/{n}.wav", mixed / 2)
        rows.append([f"{n}.wav", *has])
    write("sounds/list.csv", ["file", *PITCHES], rows)
    niti("train", task="multilabel", data="sounds", epochs=60, out="m")
    assert [row["classes"] for row in predictions("m", "sounds")[:4]] == [
        "",
        "low",
        "high",
        "high;low",
    ]


def test_a_cell_that_is_no_yes_or_no_is_refused():
    write("a.csv", ["x", "p", "q"], [[0.5, 1, 0], [1.5, 2, 1]])
    assert "row 3: column 'p' has '2' in place of 1 or 0" in refusal(
        "train", task="multilabel", data="a.csv", label_column="p,q"
    )
    assert "give --label-column, with a column of lists" in refusal(
        "train", task="multilabel", data="a.csv"
    )
