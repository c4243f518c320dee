"""A fleet's job as a plain PyTorch loop in one process, which is how most people simulate one.

build/peers/bin/python -m bench.fedavg FOLDER ROUNDS

The folder is from `niti partition`. It prints the final accuracy.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector

from bench.common import ROOT, niti
from bench.networks import accuracy, as_tensors, network, train_epoch

MOMENTUM = 0.7


def load_vector(vector: torch.Tensor, tensors: list[torch.Tensor]) -> None:
    """Copies, so that the tensors keep their channels-last layout."""
    for tensor, part in zip(tensors, vector.split([t.numel() for t in tensors]), strict=True):
        tensor.data.copy_(part.view(tensor.shape))


def as_vector(tensors: list[torch.Tensor]) -> torch.Tensor:
    return parameters_to_vector(tensor.detach().contiguous() for tensor in tensors)


def load_parts(folder: Path) -> dict[str, tuple[torch.Tensor, torch.Tensor]]:
    seen = niti("inspect", folder / "test.npz")
    return {
        path.stem: as_tensors(dict(np.load(path)), seen["mean"], seen["deviation"])
        for path in sorted(folder.glob("*.npz"))
    }


def main(folder: Path, rounds: int) -> None:
    parts = load_parts(folder)
    test = parts.pop("test")
    total = sum(len(y) for _, y in parts.values())
    torch.manual_seed(1)
    net = network(ROOT / "models/lenet5.toml", (1, 28, 28))
    tensors = list(net.parameters())
    optimiser = torch.optim.SGD(tensors, weight_decay=0.002, fused=True)
    model = as_vector(tensors)
    velocity = torch.zeros_like(model)
    for done in range(rounds):
        velocity *= MOMENTUM
        for part in parts.values():
            load_vector(model, tensors)
            train_epoch(net, optimiser, part, 0.15, done, rounds)
            velocity += (as_vector(tensors) - model) * (len(part[1]) / total)
        model += velocity
        load_vector(model, tensors)
        score = accuracy(net, test)
    print(score)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
