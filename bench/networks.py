"""niti's models as PyTorch networks, built from the same TOML."""

from pathlib import Path
from typing import Any

import tomllib
import torch
from torch import nn


class Residual(nn.Module):  # type: ignore[misc]
    def __init__(self, body: Any, shortcut: Any) -> None:
        super().__init__()
        self.body, self.shortcut = body, shortcut

    def forward(self, x: Any) -> Any:
        return self.body(x) + self.shortcut(x)


def pair(value: Any) -> tuple[int, int]:
    return (value, value) if isinstance(value, int) else tuple(value)


def convolution(layer: dict[str, Any], sample: Any) -> list[Any]:
    """Its padding is a module of its own only where the sides differ."""
    channels, kind = sample.shape[1], layer["type"]
    kernel, stride = pair(layer.get("kernel", 3)), pair(layer.get("stride", 1))
    padding = layer.get("padding", 0)
    top, left, bottom, right = padding if isinstance(padding, list) else [padding] * 4
    if kind == "conv1d":
        kernel, stride, top, bottom = (1, kernel[1]), (1, stride[1]), 0, 0
    even = (top, left) == (bottom, right)
    module = nn.Conv2d(
        channels,
        layer.get("filters", channels),
        kernel,
        stride,
        (top, left) if even else 0,
        groups=channels if kind == "depthwise" else 1,
        bias=layer.get("bias", False),
    )
    return [module] if even else [nn.ZeroPad2d((left, right, top, bottom)), module]


def modules_of(layer: dict[str, Any], sample: Any, classes: int, normed: bool) -> list[Any]:
    kind = layer["type"]
    if kind == "dense":
        units = layer.get("units", classes)
        return [nn.Flatten(), nn.Linear(sample[0].numel(), units, layer.get("bias", False))]
    if kind in ("conv", "conv1d", "depthwise"):
        modules = convolution(layer, sample)
        return modules + [nn.BatchNorm2d(modules[-1].out_channels)] * normed
    if kind == "maxpool":
        kernel = tuple(map(min, pair(layer.get("kernel", 2)), sample.shape[2:]))
        return [nn.MaxPool2d(kernel, layer.get("stride"), layer.get("padding", 0))]
    if kind == "residual":
        branches = (layer.get(branch, []) for branch in ("body", "shortcut"))
        return [Residual(*(sequence(branch, sample, classes, normed) for branch in branches))]
    if kind == "dropout":
        return [nn.Dropout(layer.get("rate", 0.5))]
    if kind == "globalpool":
        return [nn.AdaptiveAvgPool2d(1)]
    return [{"relu": nn.ReLU, "relu6": nn.ReLU6}[kind](inplace=True)]


def sequence(layers: list[dict[str, Any]], sample: Any, classes: int, normed: bool) -> Any:
    """The layers, sized for a batch that is shaped like `sample`."""
    modules = []
    for layer in layers:
        for module in modules_of(layer, sample, classes, normed):
            modules.append(module)
            if not isinstance(module, nn.BatchNorm2d):
                sample = module(sample)
    return nn.Sequential(*modules)


def network(
    model_file: Path, shape: tuple[int, ...], classes: int = 10, normed: bool = False
) -> Any:
    """`shape` is a sample's channels, height and width. Weights start as He's do, like ours.

    With `normed`, batch norm follows each convolution.
    """
    with torch.no_grad():
        built = sequence(
            tomllib.loads(model_file.read_text())["layers"], torch.zeros(2, *shape), classes, normed
        )
        weights = [tensor for tensor in built.parameters() if tensor.dim() > 1]
        for tensor in weights:
            nn.init.kaiming_uniform_(tensor, nonlinearity="relu")
        weights[-1] /= 4
    return built.to(memory_format=torch.channels_last)


def as_tensors(arrays: Any, mean: Any, deviation: Any) -> tuple[Any, Any]:
    """The images and labels of an npz file from `niti partition`, standardised."""
    x = torch.from_numpy(arrays["x"]).float()
    x = (x.reshape(*x.shape[:3], -1) - torch.tensor(mean)) / torch.tensor(deviation)
    names = sorted(set(arrays["y"]))
    labels = (
        arrays["y"]
        if arrays["y"].dtype.kind == "i"
        else [names.index(name) for name in arrays["y"]]
    )
    return x.permute(0, 3, 1, 2), torch.as_tensor(labels)


def augmented(x: Any, crop: int, flip: bool) -> Any:
    """Shifts and mirrors each image at random, repeating its edges as niti does."""
    count, _, height, width = x.shape
    rows, columns = (torch.arange(side).expand(count, side) for side in (height, width))
    if flip:
        columns = torch.where(torch.rand(count, 1) < 0.5, columns, width - 1 - columns)
    dy, dx = torch.randint(-crop, crop + 1, (2, count, 1))
    rows, columns = (rows + dy).clamp(0, height - 1), (columns + dx).clamp(0, width - 1)
    pixels = x[torch.arange(count)[:, None, None], :, rows[:, :, None], columns[:, None, :]]
    return pixels.permute(0, 3, 1, 2)


def train_epoch(
    net: Any, optimiser: Any, data: tuple[Any, Any], rate: float, epoch: int, epochs: int
) -> None:
    """With niti's schedule: a rise over the first 1/64 of the run, and a straight fall to 1/50."""
    x, y = data
    batches = torch.randperm(len(y)).split(64)
    net.train()
    for step, batch in enumerate(batches):
        done = (epoch + (step + 1) / len(batches)) / epochs
        optimiser.param_groups[0]["lr"] = rate * (1 - 0.98 * done) * min(1, 64 * done)
        optimiser.zero_grad()
        (nn.functional.cross_entropy(net(x[batch]), y[batch], reduction="sum") / 64).backward()
        optimiser.step()


def accuracy(net: Any, data: tuple[Any, Any]) -> float:
    net.eval()
    with torch.no_grad():
        answers = torch.cat([net(chunk).argmax(1) for chunk in data[0].split(500)])
    return float((answers == data[1]).float().mean())
