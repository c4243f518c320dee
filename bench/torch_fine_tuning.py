"""What `niti train --init NET.onnx` does, in PyTorch. It prints its seconds and its accuracy.

The frozen layers run once for each photo, as niti's do. Loading PyTorch is not timed, and
torch.compile would take longer than the whole job.

usage: torch_fine_tuning.py NET.onnx PHOTOS FROZEN_LAYERS EPOCHS THREADS
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from PIL import Image, ImageOps
from torch.nn import functional

SIDE = 160
BATCH = 32
RATE = 0.05


def run(nodes: list[Any], values: dict[str, Any], x: Any) -> Any:
    """A chain of blocks of convolutions, clamps and sums."""
    values = values | {nodes[0].input[0]: x}
    for node in nodes:
        inputs: list[Any] = [values.get(name) for name in node.input]
        x, *others = inputs
        given = {item.name: onnx.helper.get_attribute_value(item) for item in node.attribute}
        if node.op_type == "Conv":
            top, left, bottom, right = given.get("pads", [0] * 4)
            if (top, left) != (bottom, right):
                x, top, left = functional.pad(x, (left, right, top, bottom)), 0, 0
            bias = others[1] if len(others) > 1 else None
            x = functional.conv2d(
                x, others[0], bias, given["strides"], (top, left), 1, given["group"]
            )
        elif node.op_type == "Pad":
            _, _, top, left, _, _, bottom, right = others[0].tolist()
            x = functional.pad(x, (left, right, top, bottom))
        elif node.op_type == "Add":
            x = x + others[0]
        else:
            x = {"Clip": functional.relu6, "Relu": functional.relu}[node.op_type](x, inplace=True)
        values[node.output[0]] = x
    return x


def features(folder: Path, backbone: list[Any], values: dict[str, Any], threads: int) -> Any:
    def read(path: Path) -> Any:
        return np.asarray(ImageOps.fit(Image.open(path).convert("RGB"), (SIDE, SIDE)))

    paths = sorted(folder.glob("*/*.jpg"))
    with ThreadPoolExecutor(threads) as pool, torch.no_grad():
        photos = torch.from_numpy(np.stack(list(pool.map(read, paths)))).permute(0, 3, 1, 2)
        # Small batches stay in cache.
        x = torch.cat([run(backbone, values, part / 127.5 - 1) for part in photos.split(4)])
    labels = np.unique([path.parent.name for path in paths], return_inverse=True)[1]
    return x, torch.from_numpy(labels)


def backbone_of(network: str) -> tuple[list[Any], dict[str, Any]]:
    """Its nodes up to the global pool, and its tensors by name."""
    graph = onnx.load(network).graph
    values = {
        item.name: torch.tensor(onnx.numpy_helper.to_array(item)) for item in graph.initializer
    }
    for name, tensor in values.items():
        if tensor.dim() == 4:
            values[name] = tensor.contiguous(memory_format=torch.channels_last)
    end = next(
        i
        for i, node in enumerate(graph.node)
        if node.op_type in ("ReduceMean", "GlobalAveragePool")
    )
    return list(graph.node)[:end], values


def main(network: str, photos: Path, frozen: int, epochs: int, threads: int) -> None:
    torch.set_num_threads(threads)
    start = time.perf_counter()
    nodes, values = backbone_of(network)
    cut = [i for i, node in enumerate(nodes) if node.op_type == "Conv"][frozen]
    (x, y), (test_x, test_y) = (
        features(photos / name, nodes[:cut], values, threads) for name in ("train", "test")
    )
    tuned = [
        values[name].requires_grad_()
        for node in nodes[cut:]
        if node.op_type == "Conv"
        for name in node.input[1:]
    ]
    head = torch.nn.Linear(len(tuned[-1]), int(y.max()) + 1)
    torch.nn.init.zeros_(head.weight)
    optimiser = torch.optim.SGD(
        [{"params": tuned, "lr": RATE / 10}, {"params": head.parameters()}], RATE, fused=True
    )
    batches = [batch for _ in range(epochs) for batch in torch.randperm(len(y)).split(BATCH)]
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, len(batches))

    def logits(inputs: Any) -> Any:
        return head(run(nodes[cut:], values, inputs).mean((2, 3)))

    for batch in batches:
        optimiser.zero_grad()
        functional.cross_entropy(logits(x[batch]), y[batch]).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        answers = torch.cat([logits(part).argmax(1) for part in test_x.split(BATCH)])
    torch.save([values, head.state_dict()], "tuned.pt")
    print(time.perf_counter() - start, float((answers == test_y).float().mean()))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]), int(sys.argv[5]))
