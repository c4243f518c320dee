"""The readers of IDX, CIFAR, NumPy and image files."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
from graphs import photos
from harness import blobs, niti, refusal, result
from PIL import Image

GREY = blobs(12, 1, (6, 5), classes=3)
COLOUR = blobs(12, 1, (8, 8, 3), classes=3)
IDX_TYPES = {"u1": 8, "i1": 9, "i2": 11, "i4": 12, "f4": 13, "f8": 14}


def tensors(path, **flags):
    seen = result("inspect", path, **flags)
    return seen["shape"], seen["mean"], seen["data_sha256"]


def plain(**arrays):
    np.savez("plain.npz", **arrays)
    return tensors("plain.npz")


def idx(array, kind="u1"):
    return (
        bytes([0, 0, IDX_TYPES[kind], array.ndim])
        + np.array(array.shape, ">u4").tobytes()
        + array.astype(f">{kind}").tobytes()
    )


def write_images(name, x, y, suffix="png", convert=lambda image: image):
    for n, (pixels, label) in enumerate(zip(x, y, strict=True)):
        Path(name, str(label)).mkdir(parents=True, exist_ok=True)
        convert(Image.fromarray(pixels)).save(f"{name}/{label}/{n}.{suffix}")


def test_idx_npz_csv_and_png_give_identical_tensors():
    order = np.argsort(GREY["y"], kind="stable")
    x, y = GREY["x"][order], GREY["y"][order]
    Path("a-images-idx3-ubyte.gz").write_bytes(gzip.compress(idx(x)))
    Path("a-labels.idx1-ubyte").write_bytes(idx(y))
    np.savetxt("rows.csv", np.c_[y, x.reshape(12, -1)], "%d", ",")
    write_images("pictures", x, y)
    for stray in (".DS_Store", "0/Thumbs.db", "1/._0.png", "notes.txt"):
        Path("pictures", stray).write_bytes(b"\0\0\0\1stray")
    expected = plain(x=x, y=y)
    assert tensors("a-images-idx3-ubyte.gz") == expected
    assert tensors("rows.csv", input_shape="6x5", label_column=0) == expected
    assert tensors("pictures") == expected
    assert "Thumbs.db" in niti("inspect", "pictures").stdout


@pytest.mark.parametrize("kind", IDX_TYPES)
def test_every_idx_type(kind):
    x = GREY["x"].astype(int) - (0 if kind == "u1" else 128)
    Path("x.dat").write_bytes(idx(x, kind))
    Path("answers").write_bytes(idx(GREY["y"], kind))
    assert tensors("x.dat", labels="answers") == plain(x=x, y=GREY["y"])


@pytest.mark.parametrize("kind", ["<i2", ">i4", ">u8", "<f2", ">f2", ">f4", "<f8"])
@pytest.mark.parametrize("order", "CF")
def test_numpy_types_byte_orders_and_layouts(kind, order):
    np.savez_compressed(
        "odd.npz",
        X=np.asarray(COLOUR["x"].transpose(0, 3, 1, 2), kind, order=order),
        y=COLOUR["y"].astype(kind),
    )
    assert tensors("odd.npz") == plain(**COLOUR)


def test_numpy_names_and_kinds_of_labels():
    x, y = GREY["x"], GREY["y"]
    expected = plain(**GREY)
    np.savez("keras.npz", x_train=x, y_train=y[:, None], x_test=x[:5], y_test=y[:5])
    np.savez("hot.npz", images=x, labels=np.eye(3)[y])
    np.savez("words.npz", x, np.array(["ant", "bée", "cat"])[y])
    np.savez("own.npz", pixels=x, answer=y * 10 - 5)
    np.save("X_train.npy", x)
    np.save("y_train.npy", y)
    for name in ("keras.npz", "hot.npz", "words.npz", "X_train.npy"):
        assert tensors(name) == expected
    assert result("inspect", "keras.npz")["test_samples"] == 5
    assert "bée" in result("inspect", "words.npz")["classes"]
    assert "pixels.npy, answer.npy; name the array to use with --data-key" in refusal(
        "inspect", "own.npz"
    )
    assert tensors("own.npz", data_key="pixels", label_key="answer") == expected


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": np.array([{}, {}]), "y": [0, 1]}, "holds objects"),
        ({"x": np.ones((3, 2)), "y": [0, 1]}, "has 3 samples, but"),
        ({"x": [[1, 2], [np.nan, 1]], "y": [0, 1]}, "row 2 has a value that is NaN"),
        ({"x": np.ones((2, 2)), "y": [0, 0.5]}, "row 2: the label is not a whole number"),
        ({"x": np.ones((0, 2)), "y": []}, "has no samples"),
        ({"x": np.ones((2, 9, 8, 7)), "y": [0, 1]}, "give --channels"),
    ],
)
def test_bad_arrays_are_explained(arrays, message):
    np.savez("bad.npz", **arrays)
    assert message in refusal("inspect", "bad.npz")


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((2**32 - 1, 28, 28), "claims 4294967295 samples"),
        ((1, 2**20, 2**20), "more than 16777216 values"),
        ((10**7, 28, 28), "is truncated"),
    ],
)
def test_an_absurd_header_is_refused_at_once(sizes, message):
    Path("huge").write_bytes(
        gzip.compress(b"\0\0\x08\x03" + struct.pack(">3I", *sizes) + bytes(1000))
    )
    assert message in refusal("inspect", "huge", unlabelled=True)


@pytest.mark.parametrize("label_bytes", [1, 2])
def test_cifar_folders(label_bytes):
    data = blobs(6, 1, (32, 32, 3), classes=3)
    y = data["y"] * (40 if label_bytes == 2 else 1)
    records = np.c_[
        np.full((6, label_bytes - 1), 19), y, data["x"].transpose(0, 3, 1, 2).reshape(6, -1)
    ].astype(np.uint8)
    Path("cifar/batches").mkdir(parents=True)
    for name, rows in (
        ("data_batch_1", records[:4]),
        ("data_batch_2", records[4:]),
        ("test_batch", records[:2]),
    ):
        rows.tofile(f"cifar/batches/{name}.bin")
    Path("cifar/batches/batches.meta.txt").write_text("airplane\nautomobile\n")
    assert tensors("cifar") == plain(x=data["x"], y=y)
    assert result("inspect", "cifar")["test_samples"] == 2


@pytest.mark.parametrize("mode", ["RGBA", "P", "L", "LA", "1"])
def test_png_colour_types(mode):
    write_images("pictures", **COLOUR, convert=lambda image: image.convert(mode))
    files = sorted(Path("pictures").glob("*/*"), key=lambda file: (file.parent, int(file.stem)))
    x = [
        np.array(Image.open(file).convert("RGB" if mode in ("RGBA", "P") else "L"))
        for file in files
    ]
    assert tensors("pictures") == plain(x=x, y=sorted(COLOUR["y"]))


def after_a_comment(jpeg):
    return jpeg[:2] + b"\xff\xfe\x00\x06note\xff\xe1\x00\x05xmp\xff" + jpeg[2:]


def after_the_pixels(png):
    start = png.index(b"eXIf") - 4
    end = start + 12 + int.from_bytes(png[start : start + 4], "big")
    return png[:start] + png[end:-12] + png[start:end] + png[-12:]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("name", "move"),
    [("a.jpg", bytes), ("b.jpg", after_a_comment), ("a.png", bytes), ("b.png", after_the_pixels)],
)
def test_exif_orientation_is_applied(name, move, orientation):
    from PIL import ImageOps

    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(GREY["x"][0]).save(name, exif=exif)
    ImageOps.exif_transpose(Image.open(name)).save("upright.png")
    Path(name).write_bytes(move(Path(name).read_bytes()))
    assert tensors(name, unlabelled=True) == tensors("upright.png", unlabelled=True)


def test_photos_of_mixed_sizes_train_and_one_is_predicted():
    for split in ("train", "test"):
        for n in range(12):
            name, colour = ("red", (200, 9 * n, 30)) if n % 2 else ("train", (20, 9 * n, 220))
            Path("photos", split, name).mkdir(parents=True, exist_ok=True)
            image = Image.new("RGB", (150 + 7 * n, 140), colour)
            (image.convert("CMYK") if n == 3 else image).save(f"photos/{split}/{name}/{n}.jpg")
    assert "resized to 64x64x3" in niti("inspect", "photos").stdout
    assert (
        result("train", data="photos", input_shape="16x16x3", model="lenet5", epochs=60, out="m")[
            "accuracy"
        ]
        == 1
    )
    Image.new("RGBA", (9, 500), (210, 40, 20)).save("new.png")
    assert result("predict", weights="m", data="new.png")["predictions"][0]["class"] == "red"
    broken = Path("photos/train/red/1.jpg")
    broken.write_bytes(broken.read_bytes()[:-200])
    assert "cannot read image photos/train/red/1.jpg" in refusal("train", data="photos")


def test_data_over_the_memory_budget_is_mapped_from_a_cache(folder):
    np.savez("big.npz", **blobs(3000, 1, (1000,)))
    small = {"NITI_DATA_MEMORY_MB": "1", "NITI_CACHE_DIR": str(folder)}
    assert "is cached in" in niti("inspect", "big.npz", env=small).stderr
    assert tensors("big.npz", env=small) == tensors("big.npz")
    assert [file.name for file in folder.iterdir()] == ["big.npz"]
    assert "NITI_CACHE_DIR" in refusal(
        "inspect", "big.npz", env=small | {"NITI_CACHE_DIR": "/absent"}, status=1
    )


def test_photos_give_the_same_samples_on_any_number_of_threads():
    photos("photos", 60, 1)
    assert tensors("photos", threads=1) == tensors("photos", threads=5)
