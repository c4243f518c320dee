"""Photos of squares and discs, series and tagged rows, with their labels in each format."""

import json
from pathlib import Path

import numpy as np
from graphs import Graph
from made_up import write
from PIL import Image, ImageDraw

NAMES = ["disc", "square"]
WIDTH, HEIGHT = 96, 64
SMALL = {"input_shape": "48x48x3", "crop": 2}


def scene(seed):
    """A photo, its boxes as (class, left, top, right, bottom), and its mask. Some are empty."""
    random = np.random.default_rng(seed)
    photo = Image.fromarray(random.integers(20, 70, (HEIGHT, WIDTH, 3), np.uint8))
    mask, boxes = Image.new("L", (WIDTH, HEIGHT)), []
    for half in range(2):
        if random.random() < 0.3:
            continue
        label, side = int(random.integers(2)), int(random.integers(20, 34))
        left, top = 48 * half + int(random.integers(48 - side)), int(random.integers(HEIGHT - side))
        boxes.append((label, left, top, left + side, top + side))
        for image, ink in ((photo, ["red", "cyan"][label]), (mask, label + 1)):
            draw = ImageDraw.Draw(image)
            (draw.rectangle if label else draw.ellipse)(
                [left, top, left + side - 1, top + side - 1], ink
            )
    return photo, boxes, mask


def put(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, str):
        Path(path).write_text(content)
    else:
        content.save(path)


def yolo_text(boxes):
    rows = [[c, (x0 + x1) / 2, (y0 + y1) / 2, x1 - x0, y1 - y0] for c, x0, y0, x1, y1 in boxes]
    shares = np.divide(rows, [1, WIDTH, HEIGHT, WIDTH, HEIGHT])
    return "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in shares)


def voc_text(boxes, names=NAMES):
    objects = "".join(
        f"<object><name>{names[c]}</name><part><name>edge</name><bndbox><xmin>0</xmin></bndbox></part>"
        f"<bndbox><xmin>{x0}</xmin><ymin>{y0}</ymin><xmax>{x1}</xmax><ymax>{y1}</ymax></bndbox></object>"
        for c, x0, y0, x1, y1 in boxes
    )
    size = f"<size><width>{WIDTH}</width><height>{HEIGHT}</height></size>"
    return f"<annotation>{size}{objects}</annotation>"


def coco_of(seeds):
    boxes = [(n, *box) for n in seeds for box in scene(n)[1]]
    return {
        "info": {},
        "images": [
            {"id": n, "file_name": f"{n}.png", "width": WIDTH, "height": HEIGHT} for n in seeds
        ],
        "categories": [{"id": 7 + c, "name": name} for c, name in enumerate(NAMES)],
        "annotations": [
            {
                "id": 1 + i,
                "image_id": n,
                "category_id": 7 + c,
                "iscrowd": 0,
                "area": 1,
                "bbox": [x0, y0, x1 - x0, y1 - y0],
            }
            for i, (n, c, x0, y0, x1, y1) in enumerate(boxes)
        ],
    }


LAYOUTS = {
    "yolo": ("images/{split}/{n}.png", "labels/{split}/{n}.txt"),
    "roboflow": ("{split}/images/{n}.png", "{split}/labels/{n}.txt"),
    "darknet": ("{split}/{n}.png", "{split}/{n}.txt"),
    "voc": ("JPEGImages/{n}.png", "Annotations/{n}.xml"),
    "labelimg": ("{split}/{n}.png", "{split}/{n}.xml"),
    "coco": ("{split}2017/{n}.png", "annotations/instances_{split}2017.json"),
    "cvat": ("images/{n}.png", "annotations/instances_{split}.json"),
    "roboflow-coco": ("{split}/{n}.png", "{split}/_annotations.coco.json"),
    "masks": ("{split}/images/{n}.png", "{split}/masks/{n}.png"),
}


def scenes(folder, layout="yolo", train=range(40), val=range(900, 920)):
    photo_name, labels_name = LAYOUTS[layout]
    for split, seeds in (("train", train), ("val", val)):
        for n in seeds:
            photo, boxes, mask = scene(n)
            put(Path(folder, photo_name.format(split=split, n=n)), photo)
            labels = Path(folder, labels_name.format(split=split, n=n))
            if labels.suffix == ".png":
                put(labels, mask)
            elif labels.suffix == ".xml":
                put(labels, voc_text(boxes))
            elif labels.suffix == ".txt" and boxes:
                put(labels, yolo_text(boxes))
        if labels_name.endswith(".json") and seeds:
            put(Path(folder, labels_name.format(split=split)), json.dumps(coco_of(seeds)))
        if layout == "voc":
            put(Path(folder, f"ImageSets/Main/{split}.txt"), "".join(f"{n}\n" for n in seeds))
    names = {
        "yolo": ("data.yaml", "path: ..\nnames:\n  0: disc  # round\n  1: 'square'\nnc: 2\n"),
        "roboflow": ("data.yaml", "nc: 2\nnames: ['disc', \"square\"]\n"),
        "darknet": ("classes.txt", "disc\r\nsquare\r\n"),
    }
    if layout in names:
        put(Path(folder, names[layout][0]), names[layout][1])
    return folder


def backbone(path="net.onnx"):
    """A classifier with random filters, which do for colours."""
    g = Graph(3, 48, 48)
    x, channels = "x", 3
    for filters in (16, 24, 32, 32):
        x = g.Relu(g.conv(x, filters, channels, 3, 3, strides=[2, 2], pads=[1] * 4))
        channels = filters
    g.gemm(g.Flatten(g.GlobalAveragePool(x)), channels, 10)
    g.save(path)
    return {"init": path, "mean": 100, "deviation": 60}


def parts_line(folder, good=range(20), test=range(500, 512)):
    """MVTec's layout. A faulty part has a blot at (20, 72)."""
    for n in (*good, *test):
        random = np.random.default_rng(n)
        pixels = np.indices((HEIGHT, WIDTH, 3))[1] // 8 % 2 * 90 + random.integers(
            60, 90, (HEIGHT, WIDTH, 3)
        )
        is_faulty = n in test and n % 2 == 1
        if is_faulty:
            pixels[12:28, 64:80] = (250, 20, 20)
            put(Path(folder, f"ground_truth/blot/{n}_mask.png"), Image.new("L", (WIDTH, HEIGHT)))
        place = "train/good" if n in good else ["test/good", "test/blot"][is_faulty]
        put(Path(folder, place, f"{n}.png"), Image.fromarray(pixels.astype(np.uint8)))
    return folder


METER = ["time", "heat", "load", "total"]


def meter(hours, start=0, seed=0):
    """The load follows the day, and falls at the weekend. The total only rises."""
    t = np.arange(start, start + hours)
    noise = np.random.default_rng(seed).normal(0, 0.3, (2, hours))
    load = 20 + 5 * np.sin(2 * np.pi * t / 24) - 4 * (t // 24 % 7 > 4) + noise[0]
    times = np.datetime64("2024-01-01T00:00") + t.astype("timedelta64[h]")
    columns = (
        times.astype(str),
        noise[1].round(2),
        load.round(2),
        (20 * start + load.cumsum()).round(2),
    )
    return [list(row) for row in zip(*columns, strict=True)]


TAGS = ["cold", "loud", "wet"]


def tagged(count, seed):
    x = np.random.default_rng(seed).normal(size=(count, 4)).round(3)
    return x, np.c_[x[:, 0] < -0.3, x[:, 1] + x[:, 2] > 0.5, np.abs(x[:, 3]) > 0.8].astype(int)


def tag_table(path, count, seed):
    return write(
        path,
        [*"abcd", *TAGS],
        [[*row, *flags] for row, flags in zip(*tagged(count, seed), strict=True)],
    )
