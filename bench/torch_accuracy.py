"""A built-in model in float32, as a PyTorch user would train it: with batch norm and AdamW.

build/peers/bin/python -m bench.torch_accuracy DATA [--model lenet5] [--epochs 20]
"""

import argparse
import tempfile
from importlib.metadata import version

import numpy as np
import torch

from bench.common import FASHION, ROOT, niti, publish, spread
from bench.networks import accuracy, as_tensors, augmented, network

BATCH, PEAK_RATE, DECAY = 128, 0.003, 0.05
EPOCHS = 10


def peer(data: str, model: str, epochs: int, seed: int, crop: int = 0, flip: bool = False) -> float:
    seen = niti("inspect", data)
    with tempfile.TemporaryDirectory() as folder:
        niti("partition", "--data", data, "--parts", 1, "--out", folder)
        (x, y), test = (
            as_tensors(dict(np.load(f"{folder}/{name}.npz")), seen["mean"], seen["deviation"])
            for name in ("0", "test")
        )
    torch.manual_seed(seed)
    net = network(ROOT / f"models/{model}.toml", x.shape[1:], len(seen["classes"]), normed=True)
    optimiser = torch.optim.AdamW(net.parameters(), weight_decay=DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, PEAK_RATE, epochs * -(-len(y) // BATCH)
    )
    for _ in range(epochs):
        images = augmented(x, crop, flip) if crop or flip else x
        for batch in torch.randperm(len(y)).split(BATCH):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(net(images[batch]), y[batch]).backward()
            optimiser.step()
            schedule.step()
    return 100 * accuracy(net, test)


def compare(first_seed: int) -> None:
    seeds = range(first_seed, first_seed + 2)
    line = ("train", "--model", "lenet5", "--data", FASHION, "--epochs", EPOCHS, "--out", "model")
    ours = [100 * niti(*line, "--seed", seed)["accuracy"] for seed in seeds]
    theirs = [peer(FASHION, "lenet5", EPOCHS, seed) for seed in seeds]
    rows = [
        ["Data", "Flags", "niti", "PyTorch"],
        ["Fashion-MNIST", f"`--model lenet5 --epochs {EPOCHS}`", spread(ours), spread(theirs)],
    ]
    publish("accuracy.md", "floats", f"Two seeds; PyTorch {version('torch')}.", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a folder with a training and a test split")
    parser.add_argument("--model", default="lenet5")
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--crop", type=int, default=0)
    parser.add_argument("--flip", action="store_true")
    print(f"{peer(**vars(parser.parse_args())):.2f}")
