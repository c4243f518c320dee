"""Trains a built-in model in PyTorch float32, as a yardstick for accuracy.

build/peers/bin/python -m bench.torch_accuracy DATA --rate 0.15 [--validate] [--out FILE]
"""

import argparse
import tempfile

import numpy as np
import torch
from safetensors.torch import save_file

from bench.common import ROOT, niti
from bench.networks import accuracy, as_tensors, augmented, network, train_epoch

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", help="a folder with a training and a test split")
parser.add_argument("--model", default="lenet5")
parser.add_argument("--epochs", type=int, default=20)
parser.add_argument("--rate", type=float, default=0.15)
parser.add_argument("--weight-decay", type=float, default=0.002)
parser.add_argument("--crop", type=int, default=0)
parser.add_argument("--flip", action="store_true")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument(
    "--validate", action="store_true", help="score a fifth of the training data, for tuning"
)
parser.add_argument("--out", help="save the weights, for `niti train --init`")
given = parser.parse_args()

seen = niti("inspect", given.data)
with tempfile.TemporaryDirectory() as folder:
    niti("partition", "--data", given.data, "--parts", 1, "--out", folder)
    training, scored = (
        as_tensors(dict(np.load(f"{folder}/{name}.npz")), seen["mean"], seen["deviation"])
        for name in ("0", "test")
    )
torch.manual_seed(given.seed)
if given.validate:
    held = torch.rand(len(training[1])) < 0.2
    training, scored = ((training[0][side], training[1][side]) for side in (~held, held))
net = network(ROOT / f"models/{given.model}.toml", training[0].shape[1:], len(seen["classes"]))
optimiser = torch.optim.SGD(net.parameters(), weight_decay=given.weight_decay)
for epoch in range(given.epochs):
    data = augmented(training[0], given.crop, given.flip), training[1]
    train_epoch(net, optimiser, data, given.rate, epoch, given.epochs)
print(f"{100 * accuracy(net, scored):.2f}")
if given.out:
    save_file({name: tensor.contiguous() for name, tensor in net.state_dict().items()}, given.out)
