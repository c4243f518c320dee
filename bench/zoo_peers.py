"""The zoo's networks as PyTorch trains them, and as ONNX Runtime and LiteRT run them."""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import torch
from ai_edge_litert.interpreter import Interpreter
from onnx import TensorProto, helper
from torch import nn
from torch.nn import functional

from bench.common import ROOT, niti, output
from bench.onnx_peer import quantise
from bench.zoo import ZOO

Work = Callable[[], object]
onnxruntime.disable_telemetry_events()


def settled(name: str) -> Any:
    """With the statistics that batch norm would have learnt, so that no layer's values fade."""
    torch.manual_seed(1)
    net = ZOO[name].build()
    for module in net.modules():
        if isinstance(module, nn.modules.batchnorm._BatchNorm):
            module.momentum = 1
    with torch.no_grad():
        net(torch.randn(4, *ZOO[name].shape))
    return net.eval()


def without_norms(net: Any, x: Any) -> Any:
    """Where batch norm follows a convolution, it becomes that one's bias."""
    made: list[tuple[Any, Any]] = []
    pairs: list[tuple[Any, Any]] = []

    def follow(module: Any, inputs: Any, result: Any) -> None:
        if isinstance(module, nn.modules.conv._ConvNd):
            made.append((module, result))
        elif isinstance(module, nn.modules.batchnorm._BatchNorm):
            pairs.extend((conv, module) for conv, own in made if own is inputs[0])

    hooks = [module.register_forward_hook(follow) for module in net.modules()]
    net(x)
    for hook in hooks:
        hook.remove()
    names = {module: name for name, module in net.named_modules()}
    for conv, norm in pairs:
        conv.weight, conv.bias = nn.utils.fuse_conv_bn_weights(
            conv.weight,
            conv.bias,
            norm.running_mean,
            norm.running_var,
            norm.eps,
            norm.weight,
            norm.bias,
        )
        conv.requires_grad_()
        # timm keeps the activation in the norm.
        net.set_submodule(names[norm], getattr(norm, "act", nn.Identity()))
    return net


def stepper(name: str, compiled: bool) -> Work:
    x = torch.randn(ZOO[name].batch, *ZOO[name].shape)
    net = without_norms(settled(name), x[:1])
    if x.dim() == 4:
        net, x = (own.to(memory_format=torch.channels_last) for own in (net, x))
    labels = torch.zeros(len(x), dtype=torch.long)
    optimiser = torch.optim.SGD(net.parameters(), lr=1e-6, fused=True)

    def loss() -> Any:
        found = net(x)
        if isinstance(found, tuple) or found.dim() > 2:
            return sum(
                part.square().mean() for part in (found if isinstance(found, tuple) else [found])
            )
        return functional.cross_entropy(found, labels)

    # One compilation then serves every thread count.
    options = {"cpp.dynamic_threads": True}
    forward = torch.compile(loss, dynamic=False, options=options) if compiled else loss

    def step() -> None:
        optimiser.zero_grad()
        forward().backward()
        optimiser.step()

    return step


def write_network(name: str) -> None:
    """Writes net.onnx, niti's import of it as `model`, and that with fixed scales as `fixed`."""
    shape = ZOO[name].shape
    with contextlib.redirect_stdout(sys.stderr):
        torch.onnx.export(
            settled(name),
            (torch.zeros(1, *shape),),
            "net.onnx",
            input_names=["x"],
            external_data=False,
            verbose=False,
        )
    np.savez(
        "x.npz", x=np.random.default_rng(1).normal(size=(8, *shape[1:], shape[0])).astype("f4")
    )
    niti("import", "net.onnx", "--mean", 0, "--deviation", 1, "--out", "model")
    niti("calibrate", "--weights", "model", "--data", "x.npz", "--out", "fixed")


@contextlib.contextmanager
def unless_refused(name: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        print(f"{name} lacks a peer: {str(error).strip()[-300:]}", flush=True)


def write_for_runtimes(name: str) -> list[Path]:
    """Returns the files for the peers. One that a converter or a runtime refuses is left out."""
    files = [Path("net.onnx"), quantise(Path("net.onnx"), (1, *ZOO[name].shape))]

    def add(file: Path) -> None:
        predictor(file, 1)()
        files.append(file)

    with unless_refused(name):
        add(Path(niti("export", "--weights", "fixed", "--out", "int8.tflite")["out"]))
    converter = ROOT / "build/onnx2tf/bin/onnx2tf"
    # It would download this file.
    np.save(
        "calibration_image_sample_data_20x128x128x3_float32.npy",
        np.ones((20, 128, 128, 3), np.float32),
    )
    with unless_refused(name):
        output(
            converter,
            "-i",
            "net.onnx",
            "-o",
            ".",
            "-n",
            env={"PATH": f"{converter.parent}:{os.environ['PATH']}"},
        )
        add(Path("net_float32.tflite"))
    return files


def write_empty() -> Path:
    """A network that does nothing, whose time is that of calling ONNX Runtime from Python."""
    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1]) for name in "xy")
    graph = helper.make_graph([helper.make_node("Identity", ["x"], ["y"])], "empty", [x], [y])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=10)
    Path("empty.onnx").write_bytes(model.SerializeToString())
    return Path("empty.onnx")


def predictor(file: Path, threads: int) -> Work:
    if file.suffix == ".tflite":
        runner = Interpreter(str(file), num_threads=threads)
        runner.allocate_tensors()
        (given,) = runner.get_input_details()
        runner.set_tensor(given["index"], np.ones(given["shape"], given["dtype"]))
        return functools.partial(runner.invoke)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    session = onnxruntime.InferenceSession(file, options)
    return functools.partial(
        session.run, None, {"x": np.ones(session.get_inputs()[0].shape, np.float32)}
    )
