"""The work of `niti train --task detect --init NET.onnx`, in PyTorch. It prints its seconds.

It has the same frozen backbone, head, crops, flips and number of steps. It neither decodes nor
scores the test photos' boxes, which niti's time includes.

usage: python -m bench.torch_detection NET.onnx VOC_FOLDER EPOCHS THREADS
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import torch
from PIL import Image
from torch import nn
from torch.nn import functional

from bench.torch_fine_tuning import backbone_of, run

SIDE = 256
STRIDE = 8
BATCH = 8
FILTERS = 64
CLASSES = ("Platelets", "RBC", "WBC")


def read(folder: Path, name: str) -> tuple[Any, Any]:
    """A photo, and its map: each class's centres, and the boxes there."""
    photo = Image.open(folder / f"JPEGImages/{name}.jpg").convert("RGB")
    cells = SIDE // STRIDE
    target = np.zeros((len(CLASSES) + 4, cells, cells), np.float32)
    for found in ElementTree.parse(folder / f"Annotations/{name}.xml").iterfind("object"):
        corners = [
            float(found.findtext(f"bndbox/{key}", "")) for key in ("xmin", "ymin", "xmax", "ymax")
        ]
        box = np.reshape(corners, (2, 2)) * cells / photo.size
        x, y = box.mean(0).clip(0, cells - 1).astype(int)
        target[CLASSES.index(found.findtext("name", "")), y, x] = 1
        target[-4:, y, x] = np.abs(box - [x, y]).ravel()
    return np.asarray(photo.resize((SIDE, SIDE), Image.Resampling.BOX)), target


def split(folder: Path, name: str, threads: int) -> tuple[Any, Any]:
    names = (folder / f"ImageSets/Main/{name}.txt").read_text().split()
    with ThreadPoolExecutor(threads) as pool:
        photos, targets = zip(*pool.map(lambda own: read(folder, own), names), strict=True)
    return torch.from_numpy(np.stack(photos)).permute(0, 3, 1, 2), torch.from_numpy(
        np.stack(targets)
    )


class Head(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.coarse = nn.Sequential(
            *(nn.LazyConv2d(FILTERS, 1), nn.ReLU(), nn.Conv2d(FILTERS, FILTERS, 3, padding=1)),
            nn.Upsample(scale_factor=2, mode="bilinear"),
        )
        self.fine = nn.LazyConv2d(FILTERS, 1)
        self.rest = nn.Sequential(
            *(nn.ReLU(), nn.Conv2d(FILTERS, FILTERS, 3, padding=1), nn.ReLU()),
            nn.Conv2d(FILTERS, len(CLASSES) + 4, 1),
        )

    def forward(self, fine: Any, coarse: Any) -> Any:
        return self.rest(self.coarse(coarse) + self.fine(fine))


def main(network: str, folder: Path, epochs: int, threads: int) -> None:
    torch.set_num_threads(threads)
    start = time.perf_counter()
    nodes, values = backbone_of(network)
    *_, fine_end, coarse_end = (
        i - (nodes[i - 1].op_type == "Pad")
        for i, node in enumerate(nodes)
        if any(item.name == "strides" and item.ints[0] == 2 for item in node.attribute)
    )

    def stages(photos: Any) -> list[Any]:
        # Two photos at a time stay in cache.
        with torch.no_grad():
            fine = [run(nodes[:fine_end], values, part / 127.5 - 1) for part in photos.split(2)]
            return [
                torch.cat(fine),
                torch.cat([run(nodes[fine_end:coarse_end], values, part) for part in fine]),
            ]

    (x, y), (test_x, _) = (split(folder, name, threads) for name in ("trainval", "test"))
    head = Head()
    head(*stages(x[:1]))
    head.to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(head.parameters(), 0.0015, fused=True)
    for batch in (batch for _ in range(epochs) for batch in torch.randperm(len(y)).split(BATCH)):
        shift, flips = int(torch.randint(-1, 2, ())), bool(torch.randint(2, ()))
        photos, target = x[batch].roll(shift * STRIDE, 3), y[batch].roll(shift, 3)
        if flips:
            photos, target = photos.flip(3), target.flip(3)
        found = head(*stages(photos.contiguous(memory_format=torch.channels_last)))
        centres = target[:, :-4]
        loss = functional.binary_cross_entropy_with_logits(found[:, :-4], centres)
        loss += ((found[:, -4:] - target[:, -4:]).abs() * centres.amax(1, True)).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    with torch.no_grad():
        for part in test_x.split(BATCH):
            head(*stages(part))
    torch.save([values, head.state_dict()], "detector.pt")
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
