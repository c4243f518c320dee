"""Archives, databases, sheets, TIFF and sktime's files; and the formats that niti only names."""

import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from exports import SITE, database, packed, sites, warned, workbook
from harness import niti, refusal, result
from made_up import PITCHES, predictions, tone, write
from PIL import Image, ImageOps
from scipy.io import savemat, wavfile

ROWS = sites(90, 1)


def digest(path, **flags):
    return result("inspect", path, **flags)["data_sha256"]


def photo(path, seed=0, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pixels = np.random.default_rng(seed).integers(0, 256, (12, 8, 3), np.uint8)
    Image.fromarray(pixels).convert(options.pop("mode", "RGB")).save(path, **options)


def photos(folder, suffix="png", **options):
    for n in range(6):
        photo(f"{folder}/{'ab'[n % 2]}/part{n}.{suffix}", n, **options)
    return folder


def sounds(folder):
    for n, name in enumerate([*PITCHES] * 2):
        wavfile.write(f"{folder}/{name}_{n}.wav", 8000, tone(name, 0.3, 8000, n))


def arrays(folder):
    np.save(f"{folder}/x.npy", [row[:4] for row in ROWS])
    np.save(f"{folder}/y.npy", [row[4] for row in ROWS])


CONTENTS = {
    "photos": lambda folder: photos(f"{folder}/wrapper/train"),
    "sounds": sounds,
    "arrays": arrays,
    "tables": lambda folder: [write(f"{folder}/{n}.csv", SITE, ROWS) for n in ("train", "test")],
    "workbook": lambda folder: workbook(f"{folder}/t.xlsx", {"S": [SITE, *ROWS]}),
    "database": lambda folder: database(f"{folder}/t.db", {"t": [SITE, *ROWS]}),
}


@pytest.mark.parametrize("kind", CONTENTS)
def test_a_zip_reads_as_its_folder_does(kind):
    Path("set").mkdir()
    CONTENTS[kind]("set")
    plain, zipped = result("inspect", "set"), result("inspect", packed("set.zip", "set"))
    for key in ("data_sha256", "test_samples", "classes"):
        assert zipped[key] == plain[key]


def test_answers_name_the_files_in_a_zip_and_a_backup_is_not_read():
    niti("train", data=packed("set.zip", photos("set")), epochs=1, out="m")
    assert predictions("m", "set.zip")[0]["file"] == "set.zip/a/part0.png"
    before = digest("set")
    shutil.copy("set.zip", "set/old.zip")
    assert digest("set") == before
    packed("set/a/old/more.zip", "set/b")
    assert result("inspect", "set", reading_rules=1)["samples"] == 6


@pytest.mark.parametrize("name", ["../t.csv", "/tmp/t.csv", "a/../../t.csv", "..\\t.csv"])
def test_a_zips_names_cannot_leave_it(name):
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr(name, "a,label\n1,x\n2,y\n")
    assert "has a name that leads out of it" in refusal("inspect", "t.zip")


def test_a_zips_expansion_is_bounded_whatever_it_claims():
    with zipfile.ZipFile("t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", "a,label\n" + "1,x\n2,y\n" * 50_000)
    whole = bytearray(Path("t.zip").read_bytes())
    for size, cause in ((300 << 20, "would expand to over"), (5000, "longer than its zip says")):
        for place in (22, whole.rindex(b"PK\1\2") + 24):
            struct.pack_into("<I", whole, place, size)
        Path("t.zip").write_bytes(whole)
        assert cause in refusal("inspect", "t.zip")


def test_a_databases_table_reads_as_a_csv_file_does():
    rows = [[None, 0.1 + 0.2, *ROWS[0][2:]], *ROWS]
    odd = 'it"s; DROP TABLE notes'
    database(
        "t.db",
        {"notes": [["text", "n", "label"], ["x", 1, "p"], ["y", 2, "q"]], odd: [SITE, *rows]},
    )
    with closing(sqlite3.connect("t.db")) as file:
        file.execute(
            "CREATE VIEW endless AS "
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n) SELECT * FROM n"
        )
    before = Path("t.db").read_bytes()
    assert digest("t.db") == digest("t.db", table=odd) == digest(write("t.csv", SITE, rows))
    assert result("inspect", "t.db", table="NOTES")["samples"] == 2
    assert "no sheet or table 'endless'" in refusal("inspect", "t.db", table="endless")
    assert Path("t.db").read_bytes() == before
    Path("t.db").write_bytes(before[:5000])
    assert "cannot read the database" in refusal("inspect", "t.db")


def test_a_worker_sees_rows_that_are_only_in_a_databases_log(fleet):
    database("t.db", {"t": [SITE, *ROWS]})
    with closing(sqlite3.connect("t.db", isolation_level=None)) as file:
        file.execute("PRAGMA journal_mode = WAL")
        aggregator = fleet.aggregator(test=None, rounds=10**6, min_workers=1)
        worker = fleet.worker(aggregator.address, 0, data="t.db")
        worker.says("SQLite, 90 samples")
        file.execute("INSERT INTO t SELECT * FROM t")
        assert worker.says("SQLite, 180 samples")


def test_tables_in_another_format_are_named_or_can_be_chosen():
    write("set/1.csv", SITE, ROWS)
    workbook("set/2.xlsx", {"S": [SITE, *ROWS]})
    assert any(
        "not read" in note and "2.xlsx" in note for note in result("inspect", "set")["notes"]
    )
    assert result("inspect", "set", files="*.csv,*.xlsx")["samples"] == 180


def test_sheets_with_the_same_columns_are_joined_or_chosen():
    months = {
        "January": [SITE, *ROWS[:31]],
        "February": [SITE[::-1], *(row[::-1] for row in ROWS[31:59])],
    }
    workbook("t.xlsx", {"About": [["A log"]], **months, "March": [SITE, *ROWS[59:]]})
    assert digest("t.xlsx") == digest(write("t.csv", SITE, ROWS))
    assert result("inspect", "t.xlsx", sheet="february,March")["samples"] == 59
    assert result("inspect", "t.xlsx", reading_rules=1)["samples"] == 31
    assert "only About, January" in refusal("inspect", "t.xlsx", table="April")


def test_a_sheet_that_is_named_test_does_not_train():
    found = result(
        "inspect", workbook("t.xlsx", {"train": [SITE, *ROWS[:60]], "test": [SITE, *ROWS[60:]]})
    )
    assert (found["samples"], found["test_samples"]) == (60, 30)


@pytest.mark.parametrize("mode", ["RGB", "L", "P", "1"])
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "tiff_adobe_deflate"])
def test_tiff_has_the_pixels_of_png(mode, compression):
    assert digest(photos("tiff", "tif", mode=mode, compression=compression)) == digest(
        photos("png", mode=mode)
    )


@pytest.mark.parametrize("orientation", range(2, 9))
def test_tiff_is_turned_upright(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    photos("tiff", "tif", exif=exif)
    for path in Path(photos("png", exif=exif)).glob("*/*"):
        ImageOps.exif_transpose(Image.open(path)).save(path)
    assert digest("tiff") == digest("png")


def test_dim_sixteen_bit_images_are_warned_of():
    for n in range(4):
        Path(f"set/{n % 2}").mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.full((8, 8), 100 + 30 * n, np.uint16)).save(f"set/{n % 2}/{n}.tif")
    assert warned(result("inspect", "set"), "top 8 bits")


def test_a_databases_computed_columns_are_not_read_and_its_tables_are_limited():
    with closing(sqlite3.connect(database("t.db", {"t": [SITE, *ROWS]}))) as file:
        file.execute("ALTER TABLE t ADD COLUMN twice AS (2 * heat)")
    assert result("inspect", "t.db")["columns"] == SITE[:4]
    database("many.db", {f"t{n}": [SITE, *ROWS[:9]] for n in range(101)})
    assert "over 100 tables" in refusal("inspect", "many.db")
    assert result("inspect", "many.db", table="t7")["samples"] == 9


def test_a_tiff_of_floats_or_a_cut_one_is_refused():
    assert "signed or floats" in refusal("inspect", photos("set", "tif", mode="F"))
    path = Path(photos("set", "tif"), "a/part0.tif")
    path.write_bytes(path.read_bytes()[:-100])
    assert "cannot read image set/a/part0.tif" in refusal("inspect", "set")


def test_a_bitmap_whose_alpha_is_zero_throughout_is_opaque():
    info = struct.pack(
        "<IiiHHIIiiII4I",
        124,
        8,
        -12,
        1,
        32,
        3,
        384,
        0,
        0,
        0,
        0,
        255,
        255 << 8,
        255 << 16,
        255 << 24,
    )
    for path in Path(photos("png")).glob("*/*"):
        pixels = np.pad(np.asarray(Image.open(path)), [(0, 0), (0, 0), (0, 1)])
        target = Path("bmp", path.parent.name, path.stem + ".bmp")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(
            b"BM" + struct.pack("<IHHI", 522, 0, 0, 138) + info.ljust(124, b"\0") + pixels.tobytes()
        )
    assert digest("bmp") == digest("png")


def series(path, samples, labels, kind="@classLabel true 1 2"):
    lines = [":".join(",".join(map(str, channel)) for channel in sample) for sample in samples]
    body = "".join(f"{line}:{label}\n" for line, label in zip(lines, labels, strict=True))
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"# made up\n@problemName p\n@timeStamps false\n{kind}\n@data\n{body}")
    return path


def test_sktimes_files_read_as_arrays_do():
    x, y = np.random.default_rng(1).normal(size=(30, 2, 12)).round(3), 1 + np.arange(30) % 2
    np.savez("t.npz", x=x.transpose(0, 2, 1)[:, None], y=y)
    for split in ("TRAIN", "TEST"):
        series(f"set/P_{split}.ts", x, y)
        write(f"set/P_{split}.txt", None, x[:, 0])
    found = result("inspect", "set", label_column=-1)
    assert (found["shape"], found["test_samples"]) == ([1, 12, 2], 30)
    assert found["data_sha256"] == digest("t.npz", channels="last")
    series("r.ts", x, x[:, 0, 0], "@targetLabel true")
    assert "--task regress" in refusal("inspect", "r.ts")
    assert result("inspect", "r.ts", task="regress")["samples"] == 30


def test_a_short_series_or_a_missing_value_repeats_the_last():
    ragged = series("a.ts", [[[1, 2]], [[3, "?", 5]]], [1, 2])
    assert digest(ragged) == digest(series("b.ts", [[[1, 2, 2]], [[3, 3, 5]]], [1, 2]))
    assert "row 7 has 2 channels" in refusal("inspect", series("c.ts", [[[1]], [[1], [2]]], [1, 2]))


@pytest.mark.parametrize(
    ("name", "head", "format_name", "tool"),
    [
        ("a.mat", None, "MAT file", "scipy.io"),
        ("a.h5", b"\x89HDF\r\n\x1a\n", "HDF5", "h5py"),
        ("a.heic", b"\0\0\0\x18ftypheic", "HEIC", "heif-convert"),
        ("100.hea", b"100 2 360 650000\n", "WFDB", "wfdb.rdrecord"),
        ("a.ogg", b"OggS\0\2", "Ogg", "ffmpeg"),
        ("a.mp3", b"ID3\4\0\0", "MP3", "ffmpeg"),
        ("b.mp3", b"\xff\xfb\x90\0", "MP3", "ffmpeg"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_its_conversion(name, head, format_name, tool):
    path = Path("set/a", name)
    path.parent.mkdir(parents=True)
    path.write_bytes(head + bytes(64)) if head else savemat(path, {"x": np.ones(9)})
    for data in (path, "set"):
        message = refusal("inspect", data)
        assert format_name in message and tool in message
    assert warned(result("inspect", photos("set")), "left out: 1 file", format_name)


def mask(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.tri(12, 8, dtype=np.uint8) * 255).save(path)


@pytest.mark.parametrize(
    "place", ["{0}/{1}_mask.png", "{0}/masks/{1}.png", "{0}/{1}_GT.bmp", "ground_truth/{0}/{1}.png"]
)
def test_masks_never_train_as_photos(place):
    before = digest(photos("set"))
    for path in list(Path("set").glob("*/*")):
        mask(Path("set", place.format(path.parent.name, path.stem)))
    found = result("inspect", "set")
    assert found["data_sha256"] == before and any(
        "left out: 6 masks" in note for note in found["notes"]
    )
    assert result("inspect", "set", files="*.png")["samples"] == 6
    assert result("inspect", "set", files="*")["samples"] == 12


def test_photos_of_masks_are_photos():
    for n, folder in enumerate(["mask", "no_mask", "hat"] * 2):
        photo(f"set/{folder}/{n // 3}.png", n)
    assert result("inspect", "set")["samples"] == 6


def test_niti_asks_which_column_of_a_list_is_the_label():
    rows = [[f"p{n}.png", [0.0, 1.0, 0.5][n % 3], "glossy" if n < 6 else "matt"] for n in range(12)]
    for row in rows:
        photo(f"set/images/{row[0]}")
    write("set/labels.csv", None, rows)
    assert "column 1 or column 2; give its name or index with --label-column" in refusal(
        "inspect", "set"
    )
    assert list(result("inspect", "set", label_column=2)["classes"]) == ["glossy", "matt"]
