"""Networks as users write them in PyTorch, none of which is built into niti."""

import torch
from torch import nn


def quickstart() -> nn.Module:
    """The shape of the CNN in Flower's quickstart and PyTorch's CIFAR-10 tutorial."""
    return nn.Sequential(
        *(nn.Conv2d(3, 6, 5), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(6, 16, 5), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten()),
        *(nn.Linear(400, 120), nn.ReLU(), nn.Linear(120, 84), nn.ReLU(), nn.Linear(84, 10)),
    )


def normed(inputs: int, outputs: int, size: int, stride: int = 1, groups: int = 1) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, size // 2, groups=groups, bias=False),
        nn.BatchNorm2d(outputs),
    )


class Bottleneck(nn.Module):  # type: ignore[misc]
    """MobileNetV3's block, with squeeze-and-excite."""

    def __init__(self, inputs: int, wide: int, outputs: int, size: int, stride: int) -> None:
        super().__init__()
        self.widen = nn.Sequential(
            normed(inputs, wide, 1),
            nn.Hardswish(),
            normed(wide, wide, size, stride, wide),
            nn.Hardswish(),
        )
        self.gate = nn.Sequential(
            *(nn.AdaptiveAvgPool2d(1), nn.Conv2d(wide, wide // 4, 1), nn.ReLU()),
            *(nn.Conv2d(wide // 4, wide, 1), nn.Hardsigmoid()),
        )
        self.narrow = normed(wide, outputs, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        wide = self.widen(x)
        y: torch.Tensor = self.narrow(wide * self.gate(wide))
        return x + y if y.shape == x.shape else y


def mobilenetv3() -> nn.Module:
    blocks = [
        (16, 32, 16, 3, 1),
        (16, 64, 24, 3, 2),
        (24, 64, 24, 3, 1),
        (24, 96, 40, 5, 2),
        (40, 128, 40, 5, 1),
    ]
    return nn.Sequential(
        *(normed(3, 16, 3, 2), nn.Hardswish(), *(Bottleneck(*block) for block in blocks)),
        *(normed(40, 160, 1), nn.Hardswish(), nn.AdaptiveAvgPool2d(1), nn.Flatten()),
        *(nn.Linear(160, 128), nn.Hardswish(), nn.Linear(128, 10)),
    )


class Tcn(nn.Module):  # type: ignore[misc]
    """Residual causal convolutions, and a class from the last step."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv1d(6, 24, 1)
        self.dilations = (1, 2, 4, 8, 16)
        self.layers = nn.ModuleList(
            nn.Conv1d(24, 24, 3, dilation=d, padding=2 * d) for d in self.dilations
        )
        self.last = nn.Linear(24, 6)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = self.first(x)
        for layer, dilation in zip(self.layers, self.dilations, strict=True):
            x = torch.relu(x + torch.relu(layer(x)[:, :, : -2 * dilation]))
        scores: torch.Tensor = self.last(x[:, :, -1])
        return scores


def gelu_mlp() -> nn.Module:
    return nn.Sequential(
        *(nn.Linear(784, 128), nn.LayerNorm(128), nn.GELU()),
        *(nn.Linear(128, 64), nn.GELU(), nn.Linear(64, 10)),
    )
