"""Federated averaging in floats, with clipped changes and noise that a trusted server adds.

build/peers/bin/python -m bench.central_noise FOLDER ROUNDS EPSILON

The folder is from `niti partition`. It prints the final accuracy.
"""

import sys
from pathlib import Path

import dp_accounting
import torch

from bench.common import ROOT
from bench.fedavg import as_vector, load_parts, load_vector
from bench.networks import accuracy, network

BATCH, RATE, CLIP, SERVER_RATE, MOMENTUM, DELTA = 20, 0.1, 0.25, 1.5, 0.8, 1e-5


def multiplier(epsilon: float, rounds: int) -> float:
    def event(noise: float) -> dp_accounting.DpEvent:
        return dp_accounting.SelfComposedDpEvent(dp_accounting.GaussianDpEvent(noise), rounds)

    accountant = dp_accounting.rdp.RdpAccountant
    bracket = dp_accounting.ExplicitBracketInterval(0.1, 500)
    return float(dp_accounting.calibrate_dp_mechanism(accountant, event, epsilon, DELTA, bracket))


def main(folder: Path, rounds: int, epsilon: float) -> None:
    parts = load_parts(folder)
    test = parts.pop("test")
    deviation = multiplier(epsilon, rounds) * CLIP
    torch.manual_seed(1)
    net = network(ROOT / "models/lenet5.toml", (1, 28, 28))
    tensors = list(net.parameters())
    optimiser = torch.optim.SGD(tensors, RATE, fused=True)
    model = as_vector(tensors)
    velocity = torch.zeros_like(model)
    for _ in range(rounds):
        total = deviation * torch.randn_like(model)
        for x, y in parts.values():
            load_vector(model, tensors)
            for batch in torch.randperm(len(y)).split(BATCH):
                optimiser.zero_grad()
                torch.nn.functional.cross_entropy(net(x[batch]), y[batch]).backward()
                optimiser.step()
            change = as_vector(tensors) - model
            total += change * CLIP / max(CLIP, float(change.norm()))
        velocity = MOMENTUM * velocity + total / len(parts)
        model += SERVER_RATE * (total / len(parts) + MOMENTUM * velocity)
    load_vector(model, tensors)
    print(accuracy(net, test))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
