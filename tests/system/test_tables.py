"""Tables as people save them."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from harness import niti, refusal, result

RANDOM = np.random.default_rng(1)
HEADER = ["température", "light", "room"]
ROWS = [
    [
        f"{RANDOM.normal(15 + 9 * (n % 2)):.2f}",
        f"{RANDOM.uniform(0, 900):.1f}",
        ["café", "hall, east"][n % 2],
    ]
    for n in range(60)
]


def table(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


CLEAN = table([HEADER, *ROWS])
ORDINARY = {
    "no header": table(ROWS).encode(),
    "no final newline": CLEAN.strip().encode(),
    "crlf and a byte-order mark": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "windows code page": CLEAN.encode("cp1252"),
    "utf-16 with tabs": table([HEADER, *ROWS], delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "semicolons and decimal commas": (
        "sep=;\n" + table(with_commas([HEADER, *ROWS]), delimiter=";")
    ).encode(),
    "quoted decimal commas": table(with_commas([HEADER, *ROWS])).encode(),
    "all quoted": table([HEADER, *ROWS], quoting=csv.QUOTE_ALL).encode(),
    "titles, units and blank rows": table(
        [
            ["Report"],
            ["May 2024", "", ""],
            [],
            HEADER,
            ["°C", "lux", ""],
            *ROWS[:9],
            [],
            ["", "", ""],
            *ROWS[9:],
        ]
    ).encode(),
    "padded cells": CLEAN.replace("\n", " \n ").encode(),
    "trailing delimiters": table([HEADER, *[[*row, ""] for row in ROWS]]).encode(),
    "repeated header": table([HEADER, *ROWS[:30], HEADER, *ROWS[30:]]).encode(),
    "label first": table([row[2:] + row[:2] for row in [HEADER, *ROWS]]).encode(),
    "pandas index": table([["", *HEADER], *[[n, *row] for n, row in enumerate(ROWS)]]).encode(),
    "R row names and dates": table(
        [["when", *HEADER], *[[3 * n, f"2024-05-01 10:{n:02}", *row] for n, row in enumerate(ROWS)]]
    ).encode(),
    "id and unix time": table(
        [
            ["ID", "timestamp", *HEADER],
            *[[7 * n, 1714550000 + n, *row] for n, row in enumerate(ROWS)],
        ]
    ).encode(),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_like_a_clean_one(name):
    Path("clean.csv").write_text(CLEAN)
    Path("saved.log").write_bytes(ORDINARY[name])
    clean, saved = result("inspect", "clean.csv"), result("inspect", "saved.log")
    assert clean["classes"] == {"café": 30, "hall, east": 30}
    for key in ("data_sha256", "classes", "mean", "deviation"):
        assert saved[key] == clean[key]
    assert saved["columns"] == ([] if name == "no header" else HEADER[:2])


def test_what_was_understood_is_said():
    Path("log.csv").write_bytes(ORDINARY["id and unix time"])
    for said in (niti("inspect", "log.csv").stdout, niti("train", data="log.csv", epochs=0).stderr):
        assert "column 'ID' (row numbers), column 'timestamp' (timestamps)" in said
        assert "the label is column 'room'" in said


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["1.5", "n/a", "café"], "row 12: column 'light' has 'n/a' in place of a number"),
        (["", "2", "café"], "row 12: column 'température' has nothing"),
        (["1.5", "inf", "café"], "row 12: column 'light' has 'inf'"),
        (["#N/A", "", "café"], "row 12: column 'température' has '#N/A'"),
        (["1.5", "1,234.5", "café"], "row 12: column 'light' has '1,234.5'"),
        (["1.5", "2"], "row 12 has 2 cells, but the other rows have 3"),
        (["1.5", "2", ""], "row 12 has no label"),
        (
            ["1.5", "1,234", "café"],
            "row 12: the comma in column 'light' could mark decimals or thousands",
        ),
    ],
)
def test_a_bad_cell_is_named(row, message):
    Path("log.csv").write_text(table([HEADER, *ROWS[:10], row, *ROWS[10:]]))
    assert f"log.csv, {message}" in refusal("train", data="log.csv", missing="refuse")


def test_no_column_or_row_is_dropped_for_being_malformed():
    Path("log.csv").write_text(table([HEADER, ["#DIV/0!", "2", "café"], *ROWS]))
    assert "row 2: column 'température' has '#DIV/0!'" in refusal(
        "inspect", "log.csv", missing="refuse"
    )
    assert result("inspect", "log.csv")["samples"] == 61
    Path("log.csv").write_text(
        table([HEADER, *[[a, f"12 {n:03},5", c] for n, (a, _, c) in enumerate(ROWS)]])
    )
    assert "row 2: column 'light' has '12 000,5'" in refusal("inspect", "log.csv")
    Path("log.csv").write_text(
        table([*with_commas([HEADER, *ROWS]), ["1", "1.000", "café"]], delimiter=";")
    )
    assert "row 62: column 'light' has decimal commas" in refusal("inspect", "log.csv")


def test_another_code_page_is_noticed_and_can_be_named():
    Path("log.csv").write_bytes(table(ROWS).replace("café", "кухня").encode("cp1251"))
    assert "--encoding names another" in niti("inspect", "log.csv").stdout
    assert "кухня" in result("inspect", "log.csv", encoding="cp1251")["classes"]


def test_an_ambiguous_label_must_be_named():
    Path("log.csv").write_text(
        table([["door", "heat", "busy"], *[[n % 2, n / 7, n % 3 * 5 - 5] for n in range(40)]])
    )
    assert "could be column 'door' or column 'busy'" in refusal("inspect", "log.csv")
    for column in ("busy", "BUSY", 2, -1):
        assert set(result("inspect", "log.csv", label_column=column)["classes"]) == {"-5", "0", "5"}
    assert "did you mean 'busy'?" in refusal("inspect", "log.csv", label_column="bussy")
    assert "in place of a class" in refusal("inspect", "log.csv", label_column="heat")


def test_predictions_follow_column_names_and_ignore_other_rows():
    Path("train.csv").write_text(CLEAN.replace("café", "=cmd()"))
    niti("train", data="train.csv", epochs=40, out="m")
    Path("one.csv").write_text(
        table([["note", "light", "température"], ["x", ROWS[2][1], ROWS[2][0]]])
    )
    Path("bare.csv").write_text(table([row[:2] for row in ROWS]))
    answers = {
        name: list(csv.reader(niti("predict", weights="m", data=name).stdout.splitlines()))
        for name in ("train.csv", "one.csv", "bare.csv")
    }
    assert answers["train.csv"][0] == ["file", "row", "class", "confidence"]
    assert [row[2] for row in answers["train.csv"][1:]] == ["'=cmd()", "hall, east"] * 30
    assert answers["one.csv"][1] == ["one.csv", "2", *answers["train.csv"][3][2:]]
    assert [row[2:] for row in answers["bare.csv"]] == [row[2:] for row in answers["train.csv"]]
    assert result("predict", weights="m", data="one.csv")["predictions"][0]["class"] == "=cmd()"
    Path("short.csv").write_text("light,other\n1,2\n")
    assert "has no column 'température'" in refusal("predict", weights="m", data="short.csv")


def test_workers_agree_on_classes_columns_and_scaling(fleet):
    """Without test data. One worker has a single class, and in one run, its columns reversed."""
    hashes = set()
    for step in (1, -1):
        Path("a.csv").write_text(CLEAN)
        Path("b.csv").write_text(table([row[::step] for row in [HEADER, *ROWS[::2]]]))
        aggregator = fleet.aggregator(
            test=None, state=f"state{step}", min_workers=2, rounds=20, batch=8
        )
        for name in "ab":
            fleet.worker(aggregator.address, name, data=f"{name}.csv")
        ended = aggregator.ends()
        assert ended["accuracy"] == ended["validation_accuracy"] == 1
        assert result("eval", weights=ended["out"], test="a.csv")["accuracy"] == 1
        hashes.add(ended["model_sha256"])
    assert len(hashes) == 1


def test_a_worker_whose_data_does_not_fit_never_joins(fleet):
    Path("test.csv").write_text(CLEAN)
    aggregator = fleet.aggregator(test="test.csv")
    for text, message in (
        (
            CLEAN.replace("café", "attic").replace("hall, east", "attic"),
            "row 2 has class 'attic', which is not one of the job's",
        ),
        (CLEAN.replace("light", "noise"), "has no column 'light'"),
        (table([HEADER]), "has no rows of numbers"),
    ):
        Path("own.csv").write_text(text)
        assert message in refusal("worker", aggregator=aggregator.address, data="own.csv")
    assert aggregator.status()["workers"] == []
