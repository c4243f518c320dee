"""An ONNX network that rounds as int8 would, and still runs in floats.

It shares no code with niti, so it tells what int8 costs a network from what niti costs it.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import onnx
from onnx import helper, numpy_helper

ACTIVATIONS = {"Relu", "Clip", "HardSwish", "HardSigmoid", "Sigmoid"}
ROUNDED = ACTIVATIONS | {"Add", "Conv", "Mul", "GlobalAveragePool", "ReduceMean"}
CONSTANTS = {"#127": 127, "#ln2": np.log(2), "#2": 2, "#tiny": 1e-20}


def round_filters(graph: onnx.GraphProto) -> None:
    """Each gets a scale of its own."""
    names = {node.input[1] for node in graph.node if node.op_type == "Conv"}
    for tensor in graph.initializer:
        if tensor.name in names:
            weights = numpy_helper.to_array(tensor)
            unit = np.abs(weights).max(tuple(range(1, weights.ndim)), keepdims=True) / 127 + 1e-30
            rounded = (np.round(weights / unit) * unit).astype("f4")
            tensor.CopyFrom(numpy_helper.from_array(rounded, tensor.name))


def rounding(exact: str, name: str) -> list[onnx.NodeProto]:
    """With one exponent for all of a sample's values."""
    steps = [("Abs",), ("ReduceMax",), ("Add", "#tiny"), ("Div", "#127"), ("Log",), ("Div", "#ln2")]
    nodes, last = [], exact
    for i, (operator, *constant) in enumerate([*steps, ("Ceil",)]):
        nodes.append(helper.make_node(operator, [last, *constant], [f"{name}#{i}"]))
        last = f"{name}#{i}"
    unit, share, whole = (f"{name}#{part}" for part in ("unit", "share", "whole"))
    return [
        *nodes,
        helper.make_node("Pow", ["#2", last], [unit]),
        helper.make_node("Div", [exact, unit], [share]),
        helper.make_node("Round", [share], [whole]),
        helper.make_node("Mul", [whole, unit], [name]),
    ]


def simulated(path: Path) -> bytes:
    """Rounds the convolutions, and all that follows from them but what only activations read."""
    model = onnx.load(path)
    graph = model.graph
    round_filters(graph)
    graph.initializer.extend(
        numpy_helper.from_array(np.array(value, "f4"), name) for name, value in CONSTANTS.items()
    )
    readers = defaultdict(set)
    for node in graph.node:
        for name in node.input:
            readers[name].add(node.op_type)
    features: set[str] = set()
    nodes = []
    for original in graph.node:
        node = onnx.NodeProto.FromString(original.SerializeToString())
        nodes.append(node)
        name = node.output[0]
        if node.op_type == "Conv" or (node.op_type != "Shape" and features & set(node.input)):
            features.update(node.output)
        if name in features and node.op_type in ROUNDED and readers[name] - ACTIVATIONS:
            node.output[0] = f"{name}#exact"
            nodes += rounding(node.output[0], name)
    del graph.node[:]
    graph.node.extend(nodes)
    return bytes(model.SerializeToString())
