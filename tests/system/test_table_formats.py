"""One table in every format, with categories and missing cells."""

import datetime
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from harness import niti, refusal, result
from made_up import predictions, write

RANDOM = np.random.default_rng(3)
HEADER = ["when", "heat", "valve", "flow rate", "label"]
ROWS = [
    [
        datetime.datetime(2024, 5, 1, 10, n // 2),
        None if n == 7 else round(RANDOM.normal(20, 2), 2),
        None if n == 9 else ["open", "shut", "it's stuck"][n % 3],
        int(RANDOM.integers(0, 9)),
        None if n == 11 else ["ok", "leak"][n % 3 == 2 or n % 10 == 0],
    ]
    for n in range(90)
]


def xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["A cover"])
    sheet = book.create_sheet("Readings")
    for row in (["Pump 3"], [], HEADER, *ROWS):
        sheet.append(row)
    book.save(path)


def quoted(cell, mark):
    return "?" if cell is None else mark + str(cell).replace(mark, "\\" + mark) + mark


def arff(path, sparse=False):
    kinds = [
        'date "yyyy-MM-dd HH:mm:ss"',
        "NUMERIC",
        "{open, shut, 'it\\'s stuck'}",
        "integer",
        "{ok,leak}",
    ]
    lines = [
        "% A comment",
        "@RELATION pump",
        *(f"@attribute '{n}' {k}" for n, k in zip(HEADER, kinds, strict=True)),
        "@data",
    ]
    for row in ROWS:
        cells = [quoted(cell, "'") for cell in row]
        kept = [f"{i} {cell}" for i, cell in enumerate(cells) if row[i] not in (0, "open", "ok")]
        lines.append("{" + ", ".join(kept) + "}" if sparse else ", ".join(cells))
    Path(path).write_text("\n".join(lines))


def objects():
    return [
        {name: cell for name, cell in zip(HEADER, row, strict=True) if cell is not None}
        for row in ROWS
    ]


FORMATS = {
    "xlsx": xlsx,
    "arff": arff,
    "sparse arff": lambda path: arff(path, sparse=True),
    "json lines": lambda path: Path(path).write_text(
        "".join(json.dumps(row, default=str) + "\n" for row in objects())
    ),
    "json": lambda path: Path(path).write_text(json.dumps(objects(), default=str, indent=1)),
    "spaces": lambda path: Path(path).write_text(
        "".join(
            "  " + "   ".join(quoted(cell, '"') for cell in row) + " \n" for row in [HEADER, *ROWS]
        )
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_model(name):
    FORMATS[name]("table")
    write("table.csv", HEADER, ROWS)
    for data in ("table", "table.csv"):
        niti("train", data=data, epochs=3, out=f"{data}.model")
    assert Path("table.model").read_bytes() == Path("table.csv.model").read_bytes()


def test_what_is_missing_is_counted_and_filled_with_the_mean():
    found = result("inspect", write("table.csv", HEADER, ROWS))
    notes = "\n".join(found["notes"])
    assert "1 in column 'heat', 1 in column 'valve'" in notes and "with no label: 1 sample" in notes
    assert found["form"]["categories"][0]["values"] == ["it's stuck", "open", "shut"]
    niti("train", data="table.csv", out="m")
    heats = [found["mean"][0], "", "NaN", "-Infinity", "#DIV/0!", "?", "n/a"]
    write("new.csv", HEADER[1:4], [[heat, "melted", 3] for heat in heats] + [["", "", 3]])
    assert len({row["confidence"] for row in predictions("m", "new.csv")}) == 1
    assert (
        "has not seen: 7 in column 'valve'" in niti("predict", weights="m", data="new.csv").stderr
    )
    assert "row 3: column 'heat' has nothing" in refusal(
        "predict", weights="m", data="new.csv", missing="refuse"
    )


def test_a_table_of_words_alone_with_or_without_a_header():
    rows = [[row[2] or "?", ["wet", "dry"][n % 2], row[4] or "ok"] for n, row in enumerate(ROWS)]
    write("named.csv", ["valve", "floor", "label"], rows)
    write("bare.csv", None, rows)
    assert "could be column 0 or column 1 or column 2" in refusal("train", data="bare.csv")
    named, bare = (
        result("train", data="named.csv"),
        result("train", data="bare.csv", label_column=-1, out="m"),
    )
    assert named["model_sha256"] == bare["model_sha256"]
    write("new.csv", None, [row[:2] for row in rows])
    assert [row["class"] for row in predictions("m", "new.csv")[1:3]] == ["ok", "leak"]


def test_numbers_can_be_made_categories():
    write("table.csv", HEADER, ROWS)
    found = result("inspect", "table.csv", categories="flow rate")
    assert (found["columns"], found["shape"]) == (["heat"], [1, 1, 13])


@pytest.mark.parametrize(("trained", "given"), [("", ".0"), (".0", "")])
def test_a_numeric_category_may_gain_or_lose_its_fraction(trained, given):
    for name, end in (("a.csv", trained), ("b.csv", given)):
        write(name, ["code", "label"], [[f"{n % 3 + 1}0{end}", n % 3] for n in range(90)])
    niti("train", data="a.csv", categories="code", out="m")
    assert result("eval", weights="m", test="b.csv")["accuracy"] == 1


def test_workers_that_each_lack_some_categories_agree_on_all(fleet):
    write("all.csv", HEADER, ROWS)
    aggregator = fleet.aggregator(test=None, min_workers=3, batch=8)
    for n in range(3):
        fleet.worker(aggregator.address, n, data=write(f"{n}.csv", HEADER, ROWS[n::3]))
    assert result("eval", weights=aggregator.ends()["out"], test="all.csv")["accuracy"] > 0.9
    assert "input 1x1x5" in aggregator.log


def test_a_row_of_json_may_hold_a_whole_sample():
    lines = [{"label": "ab"[n % 2], "values": [[n, 1.5], [float("nan"), n]]} for n in range(4)]
    lines[0]["values"][1][0] = 2.5
    Path("rows").write_text("\n".join(map(json.dumps, lines)))
    assert result("inspect", "rows")["columns"] == [
        f"values[{i}][{j}]" for i in (0, 1) for j in (0, 1)
    ]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (
            b"PAR1\x15\x04\x15\x00\x00",
            "is Parquet, which niti does not read; convert it with: python3",
        ),
        (b'{"a": 1, "label": 0}\n{"a": 2, "lab\n', "row 2 is not JSON"),
        (b'{"a": ' * 99, "nested too deeply"),
        (b'{\n"a": 1\n}', "is JSON, but not a table"),
        (b"".join(b'{"k%d": 1}\n' % n for n in range(9999)), "too few keys in common"),
        (b"@relation r\n@attribute a real\n@data\n{7 1}\n", "an index that is no attribute's"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_explained(contents, message):
    Path("file").write_bytes(contents)
    assert message in refusal("inspect", "file")


def test_a_workbook_may_declare_no_entities():
    xlsx("good.xlsx")
    with zipfile.ZipFile("good.xlsx") as good, zipfile.ZipFile("bad.xlsx", "w") as bad:
        for name in good.namelist():
            bad.writestr(
                name, b'<!DOCTYPE a [<!ENTITY b "c">]><a/>' if "sheet2" in name else good.read(name)
            )
    assert "declares a document type" in refusal("inspect", "bad.xlsx")


@pytest.mark.parametrize("mark", ["//", "#"])
def test_json_under_a_comment_is_not_read_as_csv(folder, mark):
    rows = "".join(f'{{"a": {n}, "b": {n % 3}, "label": {n % 2}}}\n' for n in range(20))
    (folder / "rows.jsonl").write_text(f"{mark} exported today\n{rows}")
    assert "JSON" in refusal("inspect", "rows.jsonl")
