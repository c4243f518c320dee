"""Nothing is misread in silence."""

from pathlib import Path

import numpy as np
import pytest
from harness import niti, refusal, result
from made_up import write
from PIL import Image

N = 300
RANDOM = np.random.default_rng(5)
STATE = np.array(["idle", "walk", "run"]).repeat(N // 3)
CODE = np.arange(N) * 3 // N


def noise():
    return RANDOM.normal(size=N).round(3)


def table(order=None, **columns):
    rows = list(zip(*columns.values(), strict=True))
    return write("t.csv", list(columns), rows if order is None else [rows[n] for n in order])


def inspected(order=None, **columns):
    return result("inspect", table(order, **columns))


@pytest.mark.parametrize(
    ("name", "values", "shuffled"),
    [
        ("millis", 20 * np.arange(N) + np.arange(N) % 3, False),
        ("Time (s)", np.arange(N) % 100 / 50, False),
        ("zeit", np.cumsum(RANDOM.uniform(1, 2, N)), False),
        ("time", 1714550000 + np.arange(N), True),
        ("UDI", np.arange(N) + 1, True),
        ("PatientID", 1000003 * np.arange(N), True),
        ("machine_id", CODE, False),
    ],
)
def test_a_clock_or_an_id_is_left_out(name, values, shuffled):
    order = RANDOM.permutation(N) if shuffled else None
    assert inspected(order, **{name: values}, ax=noise(), label=STATE)["columns"] == ["ax"]


def test_a_measurement_is_kept_whatever_its_name_and_a_doubtful_one_is_warned_of():
    sensors = {"no": RANDOM.integers(0, 40, N), "id": noise(), "ts": noise(), "time": noise()}
    found = inspected(**sensors, wear=np.arange(N) * 1.5, label=STATE)
    assert found["columns"] == [*sensors, "wear"]
    assert [warning.partition(";")[0] for warning in found["warnings"]] == [
        "column 'wear' only ever rises, like a clock"
    ]


def test_a_column_that_gives_the_label_away():
    found = inspected(ax=noise(), valve=CODE, activity_code=CODE, Failure=CODE > 0, activity=STATE)
    assert found["columns"] == ["ax", "valve"]
    assert "column 'valve' gives the label away" in found["warnings"][0]
    price = noise()
    table(ax=noise(), cents=100 * price, target=price)
    assert "column 'cents' gives the label away" in niti("inspect", "t.csv", task="regress").stderr
    for code, name in enumerate(("wave", "shake")):
        write(
            f"logs/{name}.csv", ["t", "ax", "mode"], zip(range(N), noise(), [code] * N, strict=True)
        )
    assert "column 'mode' gives the label away" in niti("inspect", "logs").stderr


def test_a_label_is_taken_only_when_it_is_clear():
    xy = {"x": RANDOM.integers(0, 16, N), "y": RANDOM.integers(0, 16, N)}
    assert inspected(**xy, pressure=noise(), move=STATE)["label_column"] == "move"
    for columns, offered in (
        ({"broken": CODE, "heat": noise(), "site": STATE}, "'broken' or column 'site'"),
        ({"heat": noise(), "fault": CODE, "site": STATE}, "'fault' or column 'site'"),
        ({"site": STATE, "mode": STATE, "heat": noise(), "hit": CODE}, "'mode' or column 'hit'"),
    ):
        assert offered in refusal("inspect", table(**columns))


def test_missing_labels_are_no_classes_and_near_names_are_warned_of():
    labels = ["?", "NaN", "N/A", "Idle", "idle.", *STATE[5:]]
    found = inspected(ax=noise(), label=labels)
    assert list(found["classes"]) == ["Idle", "idle", "idle.", "run", "walk"]
    assert "nearly alike: 'Idle', 'idle', 'idle.'" in niti("train", data="t.csv", epochs=0).stderr
    for pair in (["caf\u00e9", "cafe\u0301"], ["ok", "\uff4f\uff4b"], ["sit down", "SitDown"]):
        assert "nearly alike" in inspected(ax=noise(), label=pair * (N // 2))["warnings"][0]
    assert (
        inspected(ax=noise(), label=["-1", "1", "A+", "A-", "a", "A"] * (N // 6))["warnings"] == []
    )
    table(ax=noise(), label=["NA", "EU"] * (N // 2))
    assert f"{N} samples" in niti("train", data="t.csv", classes="NA,EU", epochs=0).stderr


@pytest.mark.parametrize("command", ["train", "simulate"])
def test_test_labels_may_be_spelt_a_little_differently(command):
    write("set/train.csv", ["x", "label"], zip(CODE + noise() / 9, STATE, strict=True))
    write(
        "set/test.csv",
        ["x", "label"],
        zip(CODE + noise() / 9, [f"{s.title()}." for s in STATE], strict=True),
    )
    done = niti(command, data="set", batch=8)
    assert "class 'Idle.' is taken for the job's 'idle'" in done.stderr and "100.00%" in done.stdout


def test_a_row_of_totals_changes_nothing():
    values = noise()
    assert (
        inspected(ax=[*values, 1e6], label=[*STATE, ""])["data_sha256"]
        == inspected(ax=values, label=STATE)["data_sha256"]
    )


def test_a_point_beside_decimal_commas_is_refused():
    Path("t.csv").write_text("heat;co2;label\n20,5;950;a\n21,25;1.386;b\n")
    assert "row 3: column 'co2' is beside decimal commas" in refusal("inspect", "t.csv")


@pytest.mark.parametrize(
    "names",
    [("strain_train", "strain_test"), ("strain", "restraint-val"), ("dataTrain", "dataTest")],
)
def test_a_split_is_named_by_a_whole_word(names):
    for name, count in zip(names, (8, 2), strict=True):
        write(f"set/{name}.csv", ["x", "label"], [[n + 0.5, "ab"[n % 2]] for n in range(count)])
    found = result("inspect", "set")
    assert (found["samples"], found["test_samples"]) == (8, 2)


def test_width_and_nesting_have_limits():
    write(
        "wide.csv",
        ["label", *(f"pixel{i}" for i in range(150528))],
        [[n] + [9 * n] * 150528 for n in (0, 1)],
    )
    assert result("inspect", "wide.csv", input_shape="224x224x3")["samples"] == 2
    write("words.csv", None, [[0.5 + n, *[["on", "off"][n % 2]] * 3000, n % 2] for n in range(40)])
    assert "or column 3001;" in refusal("inspect", "words.csv")
    Path("job.toml").write_text("# " + "." * 99 + "\n" + ".".join("a" * 100_000) + " = 1")
    assert "nested too deeply" in refusal("train", data="words.csv", job="job.toml")


def pictures(pattern, mode="RGB", **format):
    """Six, of which two are dark."""
    names = []
    for n in range(6):
        names.append(pattern.format(n=n, kind="dark" if n < 2 else "light"))
        Path(names[-1]).parent.mkdir(parents=True, exist_ok=True)
        pixels = np.random.default_rng(n).integers(0, 256, (7, 5, 4), np.uint8)
        Image.fromarray(pixels).convert(mode).save(names[-1], **format)
    return [Path(name).name for name in names]


def listed(path, header, cells):
    folder = "set/images" if path != "set/_classes.csv" else "set"
    write(
        path, header, [cells(name, n < 2) for n, name in enumerate(pictures(folder + "/p{n}.png"))]
    )


PICTURE_SETS = {
    "bmp": lambda: pictures("set/{kind}/{n}.bmp"),
    "webp": lambda: pictures("set/{kind}/{n}.webp", lossless=True),
    "names": lambda: pictures("set/{kind}.{n}.png"),
    "wrapped": lambda: pictures("set/all/parts/{kind}/{n}.png"),
    "one-hot list": lambda: listed(
        "set/_classes.csv",
        ["filename", " dark", " light"],
        lambda name, dark: [name, int(dark), int(not dark)],
    ),
    "list above": lambda: listed(
        "set/labels.csv",
        ["image", "shade"],
        lambda name, dark: [name[:-4], "dark" if dark else "light"],
    ),
}


@pytest.mark.parametrize("name", PICTURE_SETS)
def test_pictures_are_labelled_in_any_usual_way(name):
    pictures("plain/{kind}/{n}.png")
    PICTURE_SETS[name]()
    found = result("inspect", "set")
    assert found["classes"] == {"dark": 2, "light": 4}
    assert found["data_sha256"] == result("inspect", "plain")["data_sha256"]


@pytest.mark.parametrize(
    ("suffix", "mode"), [("bmp", "1"), ("bmp", "L"), ("bmp", "P"), ("webp", "RGBA")]
)
def test_depths_and_transparency_are_as_in_png(suffix, mode):
    pictures("set/{kind}/{n}." + suffix, mode, lossless=True)
    for path in Path("set").glob("*/*"):
        Path("plain", path.parent.name).mkdir(parents=True, exist_ok=True)
        Image.open(path).convert("RGB" if mode == "P" else mode).save(
            f"plain/{path.parent.name}/{path.stem}.png"
        )
    assert result("inspect", "set")["data_sha256"] == result("inspect", "plain")["data_sha256"]
    path.write_bytes(path.read_bytes()[:-9])
    assert f"cannot read image {path}" in refusal("inspect", "set")


def test_a_run_length_coded_bitmap():
    palette = bytes([0, 0, 0, 0, 200, 200, 200, 0])
    runs = bytes([2, 1, 0, 3, 0, 1, 0, 0, 0, 0, 0, 2, 3, 0, 2, 1, 0, 1])
    head = np.array([0, 0, 62, 40, 5, 2, 0x80001, 1, 0, 0, 0, 2, 0], "<u4").tobytes()
    Path("a.bmp").write_bytes(b"BM" + head + palette + runs)
    Image.fromarray(np.uint8([[0, 0, 0, 1, 1], [1, 1, 0, 1, 0]]) * 200).save("a.png")
    assert (
        len(
            {result("inspect", name, unlabelled=True)["data_sha256"] for name in ("a.bmp", "a.png")}
        )
        == 1
    )


def test_lists_can_part_the_pictures_and_give_numbers():
    names = pictures("set/images/p{n}.png")
    write(
        "set/train.csv",
        ["file", "age"],
        [[f"images/{name}", n + 0.5] for n, name in enumerate(names[:4])],
    )
    write("set/test.csv", ["file", "age"], [[name, 1.5] for name in names[4:]])
    found = result("inspect", "set", task="regress")
    assert (found["samples"], found["test_samples"], found["form"]["targets"]) == (4, 2, ["age"])
    write("set/train.csv", ["file", "a", "b"], [[name, 1, 1] for name in names])
    assert "has several classes" in refusal("inspect", "set")
