"""Convolutional networks that edge teams use, with random weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import timm
import torch
from torch import nn
from torch.nn import functional
from torchvision import models

from bench.own_networks import Tcn, normed, quickstart


def block(inputs: int, outputs: int, size: int = 3, stride: int = 1, smooth: bool = False) -> Any:
    return nn.Sequential(normed(inputs, outputs, size, stride), nn.SiLU() if smooth else nn.ReLU())


class UNet(nn.Module):  # type: ignore[misc]
    """One level, with a transposed convolution on the way up."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = block(3, 8)
        self.coarse = nn.Sequential(nn.MaxPool2d(2), block(8, 16), nn.ConvTranspose2d(16, 8, 2, 2))
        self.head = nn.Sequential(block(16, 8), nn.Conv2d(8, 2, 1))

    def forward(self, x: Any) -> Any:
        fine = self.fine(x)
        return self.head(torch.cat([self.coarse(fine), fine], 1))


class Yolo(nn.Module):  # type: ignore[misc]
    """One each of YOLO's split block, its pooling pyramid and its upward path."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Sequential(
            block(3, 8, 3, 2, True), block(8, 16, 3, 2, True), block(16, 16, 1, 1, True)
        )
        self.half_way, self.joined = block(8, 8, 3, 1, True), block(24, 16, 1, 1, True)
        self.down, self.pooled = block(16, 32, 3, 2, True), block(64, 32, 1, 1, True)
        self.head = nn.Conv2d(48, 7, 1)

    def forward(self, x: Any) -> Any:
        left, right = self.stem(x).chunk(2, 1)
        fine = self.joined(torch.cat([left, right, right + self.half_way(right)], 1))
        coarse = self.down(fine)
        coarse = self.pooled(torch.cat([coarse, functional.max_pool2d(coarse, 5, 1, 2)], 1))
        return self.head(torch.cat([functional.interpolate(coarse, scale_factor=2), fine], 1))


class LrAspp(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.net = models.segmentation.lraspp_mobilenet_v3_large(
            weights_backbone=None, num_classes=3
        )

    def forward(self, x: Any) -> Any:
        return self.net(x)["out"]


class SsdLite(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.net = models.detection.ssdlite320_mobilenet_v3_large(
            weights_backbone=None, num_classes=3
        )

    def forward(self, x: Any) -> Any:
        return tuple(self.net.head(list(self.net.backbone(x).values())).values())


def fomo() -> Any:
    stem = models.mobilenet_v2(width_mult=0.35).features[:7]
    return nn.Sequential(stem, nn.Conv2d(16, 32, 1), nn.ReLU(), nn.Conv2d(32, 3, 1))


def sensor_cnn() -> Any:
    return nn.Sequential(
        *(nn.Conv1d(6, 16, 5, padding=2), nn.BatchNorm1d(16), nn.LeakyReLU(), nn.MaxPool1d(2)),
        *(nn.Conv1d(16, 32, 5), nn.LeakyReLU(), nn.AdaptiveAvgPool1d(1), nn.Flatten()),
        nn.Linear(32, 6),
    )


def digits_cnn() -> Any:
    return nn.Sequential(
        *(nn.Conv2d(1, 32, 3), nn.ReLU(), nn.Conv2d(32, 64, 3), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Flatten(), nn.Linear(9216, 128), nn.ReLU(), nn.Linear(128, 10)),
    )


@dataclass
class Entry:
    build: Callable[[], Any]
    shape: tuple[int, ...]  # of a sample, with its channels first
    batch: int


def tuned(build: Callable[[], Any] | str, shape: tuple[int, ...] = (3, 128, 128)) -> Entry:
    return Entry(by_name(build) if isinstance(build, str) else build, shape, 16)


def held_out(build: Callable[[], Any] | str, shape: tuple[int, ...] = (3, 144, 144)) -> Entry:
    return Entry(tuned(build).build, shape, 24)


def by_name(name: str) -> Callable[[], Any]:
    create = models.get_model if name in models.list_models() else timm.create_model
    return lambda: create(name, num_classes=10)


# The kernels were tuned on these, at these sizes.
TUNED = {
    "MobileNetV2": tuned("mobilenet_v2"),
    "MobileNetV3": tuned("mobilenet_v3_small"),
    "EfficientNet-B0": tuned("efficientnet_b0"),
    "RegNetX": tuned("regnet_x_400mf"),
    "ShuffleNetV2": tuned("shufflenet_v2_x0_5"),
    "DenseNet-121": tuned("densenet121"),
    "ConvNeXt": tuned("convnext_atto"),
    "LR-ASPP": tuned(LrAspp),
    "U-Net": tuned(UNet),
    "TCN": tuned(Tcn, (6, 128)),
    "Quickstart": tuned(quickstart, (3, 32, 32)),
}
# Keep these out of any tuning.
HELD_OUT = {
    "MobileNetV4": held_out("mobilenetv4_conv_small"),
    "EfficientNet-Lite0": held_out("tf_efficientnet_lite0"),
    "MnasNet": held_out("mnasnet0_5"),
    "RegNetY": held_out("regnet_y_400mf"),
    "SqueezeNet": held_out("squeezenet1_1"),
    "ResNet-50": held_out("resnet50"),
    "SSDLite": held_out(SsdLite),
    "YOLO": held_out(Yolo),
    "FOMO": held_out(fomo),
    "Sensors": held_out(sensor_cnn, (6, 200)),
    "Digits": held_out(digits_cnn, (1, 28, 28)),
}
ZOO = TUNED | HELD_OUT
