"""The float peer of `resnet8`: PyTorch with batch norm, and SGD with momentum on one cycle.

build/peers/bin/python -m bench.float_resnet8 TRAIN.npz TEST.npz [SEED]

Each file has x, as [N, 32, 32, 3] bytes, and y, as class numbers.
"""

import sys

import numpy as np
import torch
from torch import nn
from torch.nn import functional

EPOCHS, BATCH, CROP = 15, 128, 4


def normed(inputs: int, filters: int, stride: int = 1) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, filters, 3, stride, 1, bias=False), nn.BatchNorm2d(filters)
    )


class Block(nn.Module):  # type: ignore[misc]
    def __init__(self, inputs: int, filters: int, stride: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            normed(inputs, filters, stride), nn.ReLU(), normed(filters, filters)
        )
        self.shortcut = nn.Identity() if stride == 1 else nn.Conv2d(inputs, filters, 1, stride)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return functional.relu(self.body(x) + self.shortcut(x))


def load(path: str) -> tuple[torch.Tensor, torch.Tensor]:
    arrays = np.load(path)
    return torch.from_numpy(arrays["x"]), torch.from_numpy(arrays["y"]).long()


def augmented(images: torch.Tensor) -> torch.Tensor:
    """Shifts with the edge repeated, and mirrors, as niti's --crop and --flip do."""
    count, side = images.shape[:2]
    y, x = (torch.arange(side) + torch.randint(-CROP, CROP + 1, (2, count, 1))).clamp(0, side - 1)
    x = torch.where(torch.rand(count, 1) < 0.5, x.flip(1), x)
    return images[torch.arange(count)[:, None, None], y[:, :, None], x[:, None, :]]


def scaled(images: torch.Tensor) -> torch.Tensor:
    return (images.permute(0, 3, 1, 2).float() - 120) / 64


def main(train: str, test: str, seed: str = "1") -> None:
    torch.manual_seed(int(seed))
    blocks = [Block(16, 16, 1), Block(16, 32, 2), Block(32, 64, 2)]
    head = [nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(64, 10)]
    network = nn.Sequential(normed(3, 16), nn.ReLU(), *blocks, *head)
    network = network.to(memory_format=torch.channels_last)
    x, y = load(train)
    optimiser = torch.optim.SGD(network.parameters(), 0.1, 0.9, weight_decay=5e-4, nesterov=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 0.1, total_steps=EPOCHS * -(-len(y) // BATCH), cycle_momentum=False
    )
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(y)).split(BATCH):
            optimiser.zero_grad()
            functional.cross_entropy(network(scaled(augmented(x[batch]))), y[batch]).backward()
            optimiser.step()
            schedule.step()
    x, y = load(test)
    with torch.no_grad():
        answers = torch.cat([network.eval()(scaled(part)).argmax(1) for part in x.split(500)])
    print(f"accuracy {(answers == y).float().mean():.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
