"""Detection, segmentation and anomalies on photos."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness import niti, refusal, result
from made_up import predictions
from PIL import Image
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval
from safetensors.numpy import load_file
from scenes import NAMES, SMALL, backbone, coco_of, parts_line, scene, scenes

VALIDATION = range(900, 920)


def test_a_detector_finds_counts_and_draws():
    ended = result("train", task="detect", data=scenes("set"), epochs=100, out="m", **SMALL)
    assert ended["map50"] > 0.9
    rows = predictions("m", "set", pictures="seen")
    right = 0
    for n in VALIDATION:
        own = [row for row in rows if Path(row["file"]).stem == str(n)]
        found = sorted(
            (NAMES.index(r["class"]), float(r["left"]), float(r["bottom"]))
            for r in own
            if r["class"]
        )
        wanted = sorted((label, left, bottom) for label, left, _, _, bottom in scene(n)[1])
        right += len(found) == len(wanted) and np.allclose(found, wanted, atol=6)
        assert all(
            int(row["count"]) == sum(r["class"] == row["class"] != "" for r in own) for row in own
        )
        assert own and Image.open(f"seen/images_val_{n}.png").size == (640, 426)
    assert right >= 17
    assert len(predictions("m", "set", min_confidence=0.02)) > len(rows)


def test_map_is_that_of_pycocotools():
    result("train", task="detect", data=scenes("set"), epochs=5, out="m", **SMALL)
    Path("truth.json").write_text(json.dumps(coco_of(VALIDATION)))
    truth = COCO("truth.json")
    found = [
        {
            "image_id": int(Path(row["file"]).stem),
            "category_id": 7 + NAMES.index(row["class"]),
            "score": row["confidence"],
            "bbox": [
                row["left"],
                row["top"],
                row["right"] - row["left"],
                row["bottom"] - row["top"],
            ],
        }
        for row in result("predict", weights="m", data="set", min_confidence=0.02)["predictions"]
        if row["class"]
    ]
    scoring = COCOeval(truth, truth.loadRes(found), "bbox")
    scoring.evaluate()
    scoring.accumulate()
    scoring.summarize()
    own = result("eval", weights="m", test="set")["map50"]
    assert 0.05 < own < 0.98 and own == pytest.approx(scoring.stats[1], abs=1e-9)


def test_a_segmenter_scores_as_its_masks_do():
    ended = result(
        "train", task="segment", data=scenes("set", "masks"), epochs=30, out="m", **SMALL
    )
    assert ended["mean_iou"] > 0.8
    rows = predictions("m", "set", pictures="seen")
    found = np.array([Image.open(f"seen/val_images_{n}.mask.png") for n in VALIDATION])
    wanted = np.array([scene(n)[2] for n in VALIDATION])
    ious = [
        ((found == c) & (wanted == c)).sum() / ((found == c) | (wanted == c)).sum()
        for c in range(3)
    ]
    assert np.mean(ious) == pytest.approx(ended["mean_iou"], abs=0.04)
    assert [float(row["share_1"]) for row in rows] == pytest.approx(
        (found == 1).mean((1, 2)), abs=0.01
    )
    niti("eval", weights="m", test="set", pictures="both")
    assert Image.open("both/val_images_900.png").width > 1280


@pytest.mark.parametrize(
    ("task", "layout", "key"), [("detect", "yolo", "map50"), ("segment", "masks", "mean_iou")]
)
def test_a_head_trains_on_a_backbone_that_stays_as_it_is(task, layout, key):
    flags = {"task": task, "data": scenes("set", layout), "crop": 2} | backbone()
    assert result("train", epochs=80, out="m", **flags)[key] > 0.7
    niti("import", "net.onnx", mean=100, deviation=60, out="whole")
    whole, own = load_file("whole"), load_file("m")
    assert all(
        np.array_equal(own[f"conv{n}.weight"], whole[f"conv{n}.weight"]) for n in (1, 2, 3, 4)
    )
    hashes = {
        result("train", epochs=1, out="brief", **flags | how)["model_sha256"]
        for how in ({"backend": "reference"}, {"threads": 1}, {"threads": 3})
    }
    assert len(hashes) == 1
    assert (
        result("train", data="set", init="m", epochs=1, rate=0.0001, crop=2, out="more")[key] > 0.7
    )


def test_a_fault_is_found_and_shown_where_it_is():
    flags = {"task": "anomaly", "data": parts_line("line"), "input_shape": "96x96x3"} | backbone()
    ended = result("train", out="m", checkpoint="c", **flags)
    assert ended["auc"] == 1
    assert (
        result("train", out="again", checkpoint="c", **flags)["model_sha256"]
        == ended["model_sha256"]
    )
    rows = predictions("m", "line", pictures="seen", raw="raw.npz")
    assert all(row["anomaly"] == "1" for row in rows if "blot" in row["file"])
    scores = np.square(np.load("raw.npz")["map"]).mean(3)
    assert [float(row["score"]) for row in rows] == pytest.approx(
        np.sort(scores.reshape(12, -1))[:, -9:].mean(1), rel=0.01
    )
    y, x = np.unravel_index(scores[0].argmax(), scores[0].shape)
    assert y <= 2 and x >= 4
    assert Image.open("seen/blot_501.png").getpixel((20, 400)) != Image.open(
        "seen/blot_501.png"
    ).getpixel((480, 130))


def test_the_last_layer_whitens_what_it_was_fitted_on():
    flags = {"task": "anomaly", "data": parts_line("line"), "validation_split": 0} | backbone()
    niti("train", input_shape="96x96x3", out="m", **flags)
    niti("predict", weights="m", data="line/train", raw="raw.npz")
    cells = np.load("raw.npz")["map"].reshape(-1, 32)
    variances = np.linalg.eigvalsh(np.cov(cells.T))
    assert np.abs(cells.mean(0)).max() < 0.3 and 0.9 < variances[-2] <= variances[-1] < 1.15


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"task": "detect", "model": "mlp"}, "has no convolutional stages"),
        ({"task": "detect", "recipe": "paper"}, "needs the tuned recipe"),
        ({"task": "detect", "horizon": 3}, "are for a forecast"),
        ({"task": "segment"}, "has no masks"),
        ({"task": "photo-anomaly"}, "needs a pretrained network"),
    ],
)
def test_what_does_not_suit_is_refused(flags, cause):
    assert cause in refusal("train", data=scenes("set", train=range(4), val=[]), **flags)
