"""How photos find their boxes and their masks."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from harness import niti, refusal, result
from PIL import Image
from scenes import HEIGHT, LAYOUTS, NAMES, WIDTH, coco_of, put, scene, scenes, voc_text

FEW = {"train": range(8), "val": range(900, 904)}


def read(path, task="detect", **flags):
    return result("inspect", path, task=task, **flags)


def from_arrays(task, seeds):
    """The hash of the same photos and labels, with no reader of files between."""
    boxes = np.full((len(seeds), 2, 5), -1)
    for own, n in zip(boxes, seeds, strict=True):
        own[: len(scene(n)[1])] = np.reshape(scene(n)[1], (-1, 5))
    y = boxes if task == "detect" else [np.array(scene(n)[2]) for n in seeds]
    np.savez("same.npz", x=[np.array(scene(n)[0]) for n in seeds], y=y)
    return read("same.npz", task)["data_sha256"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_labels(layout):
    task = "segment" if layout == "masks" else "detect"
    found = read(scenes("set", layout, **FEW), task, input_shape=f"{HEIGHT}x{WIDTH}x3")
    assert (found["samples"], found["test_samples"], found["warnings"]) == (8, 4, [])
    assert list(found["classes"]) == (["0", "1", "2"] if task == "segment" else NAMES)
    assert found["data_sha256"] == from_arrays(task, range(8))


def test_a_part_of_a_set_finds_its_labels():
    whole = read(scenes("yolo", **FEW))["data_sha256"]
    scenes("coco", "coco", **FEW)
    shutil.make_archive("packed", "zip", "yolo")
    for path in (
        "yolo/images/train",
        scenes("robo", "roboflow", **FEW) + "/train/images",
        "yolo/data.yaml",
        "packed.zip",
        "coco/annotations/instances_train2017.json",
    ):
        assert read(path)["data_sha256"] == whole, path
    assert (
        read("coco/train2017", labels="coco/annotations/instances_train2017.json")["data_sha256"]
        == whole
    )


def test_a_split_finds_the_names_above_it_and_a_yaml_names_the_splits():
    scenes("set", "roboflow", **FEW)
    assert list(read("set/val")["classes"]) == NAMES
    Path("set/train").rename("set/monday")
    Path("set/val").rename("set/tuesday")
    put("set/data.yaml", "train: ../monday/images\nval: [tuesday/images/]\nnames: [disc, square]\n")
    found = read("set/data.yaml", pictures="set/seen")
    assert (found["samples"], found["test_samples"], read("set")["samples"]) == (8, 4, 8)
    assert "did not draw" in refusal(
        "inspect", "set/monday", task="detect", pictures="set/tuesday/images"
    )


def test_two_files_of_other_boxes_for_one_photo_are_refused():
    put("a/1.png", scene(1)[0])
    put("a/all.json", json.dumps(coco_of([1])))
    put("a/none.json", json.dumps(coco_of([1]) | {"annotations": []}))
    assert "choose one with --labels" in refusal("inspect", "a", task="detect")


def test_a_polygon_is_its_box_and_a_confidence_is_passed_over():
    put("a/1.png", scene(1)[0])
    hashes = set()
    for line in (
        "0 0.5 0.375 0.5 0.25",
        "0 0.5 0.375 0.5 0.25 0.9",
        "0 0.25 0.25 0.75 0.3 0.5 0.5",
    ):
        put("a/1.txt", line)
        hashes.add(read("a")["data_sha256"])
    put("a/1.txt", "0 0.5 0.375 0.5 0.25 0.4 0.4 2")
    assert "if it has keypoints" in refusal("inspect", "a", task="detect")
    put("a/data.yaml", "kpt_shape: [1, 3]\nnames: [a]\n")
    assert hashes == {read("a")["data_sha256"]}


def test_boxes_are_mended_or_left_out_and_counted():
    good = [(0, 0, 10, 30, 40), (1, 50, 10, 70, 40)]
    bad = [(0, -20, 10, 30, 40), (1, 70, 40, 50, 10), (1, 200, 0, 300, 9), (0, 5, 5, 5, 9)]
    for folder, boxes in (("good", good), ("bad", bad)):
        put(f"{folder}/1.png", scene(1)[0])
        put(f"{folder}/1.xml", voc_text(boxes))
    put("bad/2.xml", voc_text(good))
    found = read("bad")
    assert found["data_sha256"] == read("good")["data_sha256"]
    assert sorted(found["warnings"]) == [
        "boxes cut to their photos: 1, in bad/1.xml",
        "boxes left out, with no area in their photos: 2, the first in bad/1.xml",
        "boxes whose corners were swapped: 1, in bad/1.xml",
        "files of labels with no photo: 1, in bad/2.xml",
    ]
    put("good/1.png", scene(1)[0].resize((2 * WIDTH, 2 * HEIGHT)))
    assert "state another size: 1" in read("good")["warnings"][0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("1.txt", "0 48 32 20 20", "1.txt, line 1: '0 48 32 20 20' is in pixels"),
        (
            "1.txt",
            "\ndisc 0.5 0.5 0.1 0.1",
            "line 2: 'disc 0.5 0.5 0.1 0.1' is not a class's number",
        ),
        ("1.txt", "2 0.5 0.5 0.1 0.1", "has a class that the list of names lacks"),
        ("1.xml", "<annotations/>", "1.xml is XML, but not Pascal VOC's"),
        ("1.xml", "<annotation><object>", "1.xml"),
        ("a.json", json.dumps(coco_of([1]) | {"images": [{"id": 1}]}), "a.json is not whole"),
        (
            "a.json",
            json.dumps(coco_of([1]) | {"categories": [{"id": 7, "name": " "}]}),
            "has no name for category 7",
        ),
        ("a.json", "{}", "has no boxes for its photos"),
    ],
)
def test_bad_labels_are_refused_by_name(name, text, cause):
    put("a/1.png", scene(1)[0])
    put("a/classes.txt", "disc\nsquare")
    put(f"a/{name}", text)
    assert cause in refusal("inspect", "a", task="detect")


def test_a_comment_is_no_name():
    put("a/1.png", scene(1)[0])
    put("a/1.txt", "0 0.5 0.5 0.1 0.1")
    put("a/data.yaml", "names:\n  0: # round\n  1: square\n")
    assert "the list of names lacks" in refusal("inspect", "a", task="detect")


def test_a_class_that_the_model_lacks_is_counted():
    niti("train", task="detect", data=scenes("set", "voc", **FEW), epochs=0, out="m")
    put("new/1.png", scene(1)[0])
    put("new/1.xml", voc_text([(0, 0, 0, 9, 9), (1, 20, 20, 40, 40)], ["disc", "star"]))
    done = niti("eval", weights="m", test="new", json=True)
    assert "class 'star' is passed over, since the job lacks it: 1, in new/1.png" in done.stderr
    assert [own["boxes"] for own in json.loads(done.stdout)["classes"]] == [1, 0]


def test_masks_may_have_a_palette_colours_names_or_another_size():
    grey = read(scenes("set", "masks", **FEW), "segment")["data_sha256"]
    masks = {path: Image.open(path).copy() for path in Path("set/train/masks").iterdir()}

    def with_each(change):
        for path, mask in masks.items():
            change(mask.copy()).save(path)
        return read("set", "segment")

    def with_palette(mask):
        mask.putpalette([0, 0, 0, 0, 0, 200, 200, 0, 0])
        return mask

    assert with_each(with_palette)["data_sha256"] == grey
    coloured = with_each(lambda mask: with_palette(mask).convert("RGB"))
    assert sorted(coloured["classes"]) == ["#0000c8", "#c80000", "0"]
    larger = with_each(lambda mask: mask.resize((3 * WIDTH, 3 * HEIGHT), Image.NEAREST))
    assert (
        larger["data_sha256"] == grey
        and "masks resized to their photos: 8" in larger["warnings"][0]
    )
    put("set/classes.txt", "background\ndisc\nsquare\n")
    named = with_each(lambda mask: mask)
    assert named["data_sha256"] == grey and list(named["classes"]) == ["background", *NAMES]
    Image.new("L", (9, 9)).save("set/train/masks/1.png")
    Path("set/train/masks/2.png").unlink()
    found = read("set", "segment")
    assert found["samples"] == 6
    assert [warning.split(":")[0] for warning in found["warnings"]] == [
        "photos left out, whose masks have other proportions",
        "photos left out, with no mask",
    ]


def test_inspect_draws_the_labels_where_they_are():
    put("a/1.png", Image.new("RGB", (WIDTH, HEIGHT)))
    put("a/1.xml", voc_text([(0, 24, 16, 72, 48)]))
    niti("inspect", "a", task="detect", pictures="seen")
    drawn = np.array(Image.open("seen/1.png")).any(2)
    rows, columns = np.flatnonzero(drawn[:, 300]), np.flatnonzero(drawn[200])
    assert (rows.min(), rows.max() + 1, columns.min(), columns.max() + 1) == (106, 319, 160, 480)
    assert "would become part of the data" in refusal(
        "inspect", "a", task="detect", pictures="a/seen"
    )
