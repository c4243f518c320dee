"""Each ONNX operator, attribute and spelling gives what ONNX Runtime gives, in the expected layers.

A case is a function of a graph and of a convolution's output, which has 8 channels of 7 x 6.
"""

import itertools
import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from graphs import Graph, spelled_gelu, spelled_layer_norm
from harness import niti
from onnx import TensorProto, helper

END = 2**62
CASES = {}


def case(name, layers, build, opset=17):
    """`layers` are the types of those that it must become, or None if any will do."""
    assert name not in CASES
    CASES[name] = layers, build, opset


def layers_of(path):
    contents = Path(path).read_bytes()
    header = json.loads(contents[8 : 8 + int.from_bytes(contents[:8], "little")])
    return [
        layer["type"]
        for layer in json.loads(header["__metadata__"]["model"])["architecture"]["layers"]
    ]


def assert_agrees(graph):
    """Returns the types of the imported layers."""
    x = np.random.default_rng(3).normal(0, 1, (8, *graph.shape)).astype(np.float32)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(graph.save(), options)
    expected = np.concatenate([session.run(None, {"x": sample[None]})[0] for sample in x])
    np.savez("x.npz", x=x)
    niti("import", "net.onnx", out="m", task="raw", mean=0, deviation=1)
    niti("predict", weights="m", data="x.npz", raw="y.npz", threads=1)
    (ours,) = np.load("y.npz").values()
    assert ours.shape == expected.shape
    assert np.linalg.norm(ours - expected) < 0.05 * np.linalg.norm(expected - expected.mean(0))
    return layers_of("m")[:-1]


def mixed(g, x, channels=8):
    """A layer that needs its input in order."""
    return g.conv(x, 4, channels, 2, 2)


def branch(g, x, channels=8):
    return g.Conv(x, g.random.normal(0, 0.25, (channels, 8, 1, 1)))


def last(g, x):
    return g.Transpose(x, perm=[0, 2, 3, 1])


def first(g, x):
    return g.Transpose(x, perm=[0, 3, 1, 2])


# Activations


def relu6_gate(g, x):
    return g.Clip(g.Add(x, 3.0), 0.0, 6.0)


def tanh_gelu(g, x, cube):
    inner = g.Mul(g.Add(x, g.Mul(cube, 0.044715)), 0.7978846)
    return g.Mul(g.Mul(x, 0.5), g.Add(g.Tanh(inner), 1.0))


case("sigmoid", "sigmoid", lambda g, x: g.Sigmoid(x))
case("tanh", "tanh", lambda g, x: g.Tanh(x))
case("hardswish", "hardswish", lambda g, x: g.HardSwish(x))
case("hardsigmoid", "hardsigmoid", lambda g, x: g.HardSigmoid(x))
case("hardsigmoid-own", "hardsigmoid", lambda g, x: g.HardSigmoid(x, alpha=0.4, beta=0.3))
case("hardsigmoid-falling", "clip", lambda g, x: g.HardSigmoid(x, alpha=-0.3))
case("gelu", "gelu", lambda g, x: g.Gelu(x), 20)
case("gelu-approximate", "gelu", lambda g, x: g.Gelu(x, approximate="tanh"), 20)
case("swish", "silu conv", lambda g, x: g.Swish(x, alpha=2.0), 24)
case("leaky", "leakyrelu", lambda g, x: g.LeakyRelu(x, alpha=0.3))
case("prelu-one", "leakyrelu", lambda g, x: g.PRelu(x, [0.25]))
case("prelu", None, lambda g, x: g.PRelu(x, g.random.uniform(-0.5, 1, (8, 1, 1))))
case("abs", None, lambda g, x: g.Abs(x))
case("clip", "clip", lambda g, x: g.Clip(x, -1.0, 2.0))
case("clip-above", "clip", lambda g, x: g.Clip(x, "", 0.5))
case("clip-attributes", "relu6", lambda g, x: g.Clip(g.Mul(x, 3.0), min=0.0, max=6.0), 9)
case("max", "clip", lambda g, x: g.Max(-0.5, x))
case("min-max", "relu6", lambda g, x: g.Min(g.Max(g.Mul(x, 3.0), 0.0), 6.0))
case("silu", "silu", lambda g, x: g.Mul(g.Sigmoid(x), x))
case("silu-identity", "silu", lambda g, x: g.Mul(x, g.Identity(g.Sigmoid(g.Mul(x, 1.0)))))
case("silu-exp", "silu", lambda g, x: g.Div(x, g.Add(g.Exp(g.Neg(x)), 1.0)))
case("quick-gelu", None, lambda g, x: g.Mul(x, g.Sigmoid(g.Mul(x, 1.702))))
case("gelu-erf", "gelu", spelled_gelu)
case("gelu-pow", "gelu", lambda g, x: tanh_gelu(g, x, g.Pow(x, 3.0)))
case("gelu-mul", "gelu", lambda g, x: tanh_gelu(g, x, g.Mul(x, g.Mul(x, x))))
case("hardswish-gate", "hardswish", lambda g, x: g.Mul(x, g.HardSigmoid(x, alpha=1 / 6)))
case("hardswish-paddle", "hardswish", lambda g, x: g.Div(g.Mul(x, relu6_gate(g, x)), [6.0]))
case("hardswish-keras", "hardswish", lambda g, x: g.Mul(g.Mul(relu6_gate(g, x), 0.16667), x))
case("hardswish-scaled", "hardswish conv", lambda g, x: g.Mul(x, relu6_gate(g, x)))
case("hardswish-flatter", "hardsigmoid multiply", lambda g, x: g.Mul(x, g.HardSigmoid(x)))
case("hardsigmoid-relu6", "hardsigmoid", lambda g, x: g.Div(relu6_gate(g, x), 6.0))
case("leaky-max", "leakyrelu", lambda g, x: g.Max(x, g.Mul(x, 0.2)))
case("leaky-where", "leakyrelu", lambda g, x: g.Where(g.Greater(x, 0.0), x, g.Mul(x, 0.2)))
case(
    "formula-with-another-reader",
    None,
    lambda g, x: g.Concat(g.Div(g.Clip(y := g.Add(x, 3.0), 0.0, 6.0), 6.0), g.Mul(y, 0.2), axis=1),
)


# Norms


def keras_layer_norm(g, x):
    mean = g.ReduceMean(x, axes=[3])
    variance = g.ReduceMean(g.Mul(centred := g.Sub(x, mean), centred), axes=[3])
    gains = g.Mul(g.Reciprocal(g.Sqrt(g.Add(variance, 0.001))), g.random.uniform(-2, 2, 8))
    return g.Add(g.Mul(x, gains), g.Sub(g.random.normal(0, 1, 8), g.Mul(mean, gains)))


def tf2onnx_layer_norm(g, x):
    """Its optimiser leaves behind reshapes and transposes of the statistics."""
    centred = g.Sub(x, g.Reshape(g.ReduceMean(x, axes=[1], keepdims=0), [-1, 1, 7, 6]))
    rest = g.ReduceMean(centred, axes=[1])
    rest = g.Reshape(last(g, g.Mul(rest, rest)), [-1, 1, 7, 6])
    variance = g.Max(g.Sub(g.ReduceMean(g.Mul(centred, centred), axes=[1]), rest), 0.0)
    return g.Mul(centred, g.Reciprocal(g.Sqrt(g.Add(variance, 1e-6))))


def layer_norm(g, x, *shape, **attributes):
    return g.LayerNormalization(x, *g.random.uniform(0.5, 2, (2, *shape)), **attributes)


case("layernorm", "layernorm", lambda g, x: layer_norm(g, last(g, x), 8))
case("layernorm-epsilon", None, lambda g, x: layer_norm(g, last(g, g.Mul(x, 0.1)), 8, epsilon=0.05))
case("layernorm-whole", "reshape layernorm", lambda g, x: layer_norm(g, x, 8, 7, 6, axis=1))
case("layernorm-rows", None, lambda g, x: layer_norm(g, x, 6))
case("layernorm-spelled", "layernorm", lambda g, x: spelled_layer_norm(g, last(g, x), -1, 8), 11)
case(
    "layernorm-channels-first",
    "layernorm gelu",
    lambda g, x: spelled_gelu(g, spelled_layer_norm(g, g.Mul(x, 0.1), 1, 8, 1, 1)),
)
case("layernorm-keras", "relu layernorm", lambda g, x: keras_layer_norm(g, last(g, g.Relu(x))))
case("layernorm-tf2onnx", "layernorm", tf2onnx_layer_norm)
case("batchnorm-after-relu", "relu conv", lambda g, x: g.norm(g.Relu(x), 8))
case(
    "batchnorm-after-concat",
    "conv concat conv",
    lambda g, x: g.norm(g.Concat(x, branch(g, x, 3), axis=1), 11),
)


# Arithmetic


def pooled(g, x):
    return g.Mul(g.GlobalAveragePool(branch(g, x)), 5.0)


def squeezed_gate(g, x):
    x = last(g, x)
    gate = g.Sigmoid(g.MatMul(g.ReduceMean(x, axes=[1, 2], keepdims=0), g.weights(8, 8) * 5))
    return g.Mul(x, g.Reshape(gate, [-1, 1, 1, 8]))


case("multiply", "conv multiply", lambda g, x: g.Mul(x, g.Mul(branch(g, x), 0.5)))
case("square", "multiply", lambda g, x: g.Pow(x, 2.0))
case("gate-channels", "conv globalpool conv multiply", lambda g, x: g.Mul(pooled(g, x), x))
case("gate-pixels", "conv multiply", lambda g, x: g.Mul(x, branch(g, x, 1)))
case("gate-squeezed", "globalpool dense sigmoid multiply", squeezed_gate)
case(
    "gate-expanded",
    "globalpool multiply",
    lambda g, x: g.Mul(x, g.Expand(g.GlobalAveragePool(x), g.Shape(x))),
)
case(
    "gate-rows-by-columns",
    "avgpool avgpool multiply",
    lambda g, x: g.Mul(g.ReduceMean(x, axes=[2]), g.ReduceMean(x, axes=[3])),
)
case("add-channels", None, lambda g, x: g.Add(x, pooled(g, x)))
case("add-pixels", None, lambda g, x: g.Add(branch(g, x, 1), x))
case("subtract", "conv add", lambda g, x: g.Sub(x, branch(g, x)))
case("subtract-mean", None, lambda g, x: g.Sub(x, g.ReduceMean(x, axes=[3])))
case("sum", "conv add conv add", lambda g, x: g.Sum(x, branch(g, x), 1.0, x))
case("negate", "", lambda g, x: g.Sub(1.0, g.Neg(x)))
case("add-positions", None, lambda g, x: mixed(g, g.Add(x, g.random.normal(0, 2, (7, 6)))))
case("bias-reshaped", "", lambda g, x: g.Add(x, g.Reshape(g.random.normal(0, 1, 8), [1, -1, 1, 1])))


# Joining, cutting and moving


def dense_block(g, x):
    features = [x]
    for _ in range(3):
        joined = g.Concat(*features, axis=1)
        features.append(g.conv(joined, 2, 6 + 2 * len(features), 1, 1))
    return g.Concat(*features, axis=1)


def shuffled(g, x):
    x = g.Transpose(g.Reshape(x, [-1, 2, 4, 7, 6]), perm=[0, 2, 1, 3, 4])
    return g.Reshape(x, [-1, 8, 7, 6])


def detections(g, x):
    maps = (x, g.conv(x, 4, 8, 3, 3))
    return g.Concat(*(g.Reshape(last(g, part), [1, -1, 2]) for part in maps), axis=1)


def swapped(g, x, *sizes, **attributes):
    return g.Concat(*g.several("Split", 3, x, *sizes, **attributes)[::-1], axis=1)


for axis, channels in ((1, 16), (2, 8), (-1, 8)):
    case(
        f"concat-{axis}",
        "conv concat conv",
        lambda g, x, a=axis, c=channels: mixed(g, g.Concat(x, branch(g, x), axis=a), c),
    )
case(
    "concat-last",
    "concat conv",
    lambda g, x: mixed(g, first(g, g.Concat(*[last(g, x)] * 2, axis=3)), 16),
)
case("concat-prefixes", "conv concat conv concat conv concat", dense_block)
case("concat-detections", None, detections)
case(
    "concat-flat",
    None,
    lambda g, x: g.gemm(g.Concat(g.Flatten(x), g.Flatten(pooled(g, x)), axis=1), 344),
)
case("concat-zeros", None, lambda g, x: mixed(g, g.Concat(np.zeros((1, 2, 7, 6)), x, axis=1), 10))
case("stack", None, lambda g, x: g.Concat(*(g.Unsqueeze(y, [2]) for y in (x, g.Relu(x))), axis=2))
case("split", "slice slice slice concat", lambda g, x: swapped(g, x, [1, 3, 4], axis=1))
case("split-attribute", None, lambda g, x: swapped(g, x, split=[2, 5, 1], axis=-3), 11)
case("split-uneven", None, lambda g, x: swapped(g, x, num_outputs=3, axis=1), 18)
case("split-equal", None, lambda g, x: swapped(g, x, axis=3))
case(
    "slice",
    "slice conv",
    lambda g, x: mixed(g, g.Slice(x, [1, -5, 1], [END, -1, 6], [1, 2, 3], [2, 1, 2]), 4),
)
case(
    "slice-attributes",
    "slice relu",
    lambda g, x: g.Relu(g.Slice(x, starts=[2], ends=[5], axes=[2])),
    9,
)
case(
    "slice-backwards", None, lambda g, x: mixed(g, g.Slice(x, [-1, 5], [-END, 0], [1, 2], [-1, -2]))
)
case(
    "slice-causal",
    "conv relu",
    lambda g, x: g.Relu(
        g.Slice(g.conv(x, 4, 8, 1, 3, pads=[0, 4] * 2, dilations=[1, 2]), [0], [-4], [3])
    ),
)
case("last-step", "slice dense", lambda g, x: g.gemm(g.Flatten(g.Gather(x, -1, axis=3)), 56))
case("gather", "gather conv", lambda g, x: mixed(g, g.Gather(x, [5, 0, -1], axis=1), 3))
case("gather-twice", None, lambda g, x: mixed(g, g.Gather(x, [1, 1, 0, 1], axis=1), 4))
case("shuffle", "shuffle conv", lambda g, x: mixed(g, shuffled(g, x)))
case(
    "shuffle-half", "gather conv", lambda g, x: mixed(g, g.Slice(shuffled(g, x), [4], [8], [1]), 4)
)
case("reshape", None, lambda g, x: mixed(g, g.Reshape(x, [0, 4, 14, 6]), 4))
case("rows-as-channels", None, lambda g, x: mixed(g, g.Transpose(x, perm=[0, 2, 1, 3]), 7))
case("tile", None, lambda g, x: mixed(g, g.Tile(x, [1, 2, 1, 2]), 16))
case(
    "repeat",
    "resize conv",
    lambda g, x: mixed(g, g.Reshape(g.Tile(g.Unsqueeze(x, [3]), [1, 1, 1, 2, 1]), [1, 8, 14, 6])),
)
for mode in ("DCR", "CRD"):
    case(
        f"depth-{mode}",
        None,
        lambda g, x, m=mode: mixed(g, g.DepthToSpace(x, blocksize=2, mode=m), 2),
    )
case(
    "space", None, lambda g, x: mixed(g, g.SpaceToDepth(g.Slice(x, [1], [7], [2]), blocksize=2), 32)
)
for mode in ("constant", "reflect", "edge", "wrap"):
    case(
        f"pad-{mode}",
        None,
        lambda g, x, m=mode: g.Tanh(g.Pad(x, [0, 0, 2, 1, 0, 0, 1, 3], mode=m)),
        19,
    )
case("pad-crops", "slice conv", lambda g, x: mixed(g, g.Pad(x, [-1, 2, 1, -2], "", [2, -1])), 18)
case("pad-output", "avgpool", lambda g, x: g.Pad(x, pads=[0, 0, 1, 1] * 2), 9)


# Layers with weights


def transposed(g, x, group=1, **attributes):
    weights = g.random.normal(0, 0.3, (8, 6 // group, 3, 4))
    return g.ConvTranspose(x, weights, g.random.normal(0, 1, 6), group=group, **attributes)


def upright(g, x):
    """A sequence stands on its end, so niti's window lies on its side."""
    x = g.Unsqueeze(g.Gather(x, 0, axis=2), [3])
    return mixed(g, g.conv(x, 8, 8, 3, 3, pads=[1, 2, 0, 1]))


case(
    "dilated",
    "conv",
    lambda g, x: g.conv(
        x, 6, 4, 3, 2, dilations=[2, 3], pads=[2, 0, 1, 3], strides=[2, 1], group=2
    ),
)
case("dilated-depthwise", "conv", lambda g, x: g.conv(x, 8, 1, 3, 3, dilations=[2, 2], group=8))
for mode in ("SAME_UPPER", "SAME_LOWER", "VALID"):
    case(
        f"conv-{mode}",
        "conv",
        lambda g, x, m=mode: g.conv(x, 4, 8, 2, 3, strides=[2, 2], auto_pad=m),
    )
    case(
        f"transposed-{mode}",
        None,
        lambda g, x, m=mode: transposed(g, x, strides=[2, 3], auto_pad=m),
    )
case("upright", "slice conv conv", upright)
case(
    "turned",
    "conv",
    lambda g, x: g.conv(g.Transpose(x, perm=[0, 1, 3, 2]), 4, 8, 3, 2, strides=[1, 2]),
)
case(
    "transposed",
    "convtranspose",
    lambda g, x: transposed(g, x, 2, strides=[2, 3], pads=[1, 2] * 2, output_padding=[1, 2]),
)
case("transposed-dilated", "convtranspose", lambda g, x: transposed(g, x, dilations=[2, 3]))
case("transposed-uneven", None, lambda g, x: transposed(g, x, strides=[2, 2], pads=[3, 0, 0, 3]))
case("transposed-shape", None, lambda g, x: transposed(g, x, strides=[2, 2], output_shape=[14, 11]))
case(
    "transposed-sequence",
    "slice convtranspose",
    lambda g, x: g.ConvTranspose(g.Gather(x, 0, axis=3), g.weights(8, 3, 4), strides=[2]),
)
case(
    "matmul-pixels", "conv", lambda g, x: g.Add(g.MatMul(last(g, x), g.weights(5, 8).T), np.ones(5))
)
case("matmul-rows", None, lambda g, x: g.MatMul(x, g.weights(5, 6).T))
case("matmul-left", None, lambda g, x: g.MatMul(g.weights(5, 8), g.Reshape(x, [1, 8, 42])))
case("matmul-vector", "conv", lambda g, x: g.MatMul(last(g, x), g.random.normal(0, 1, 8)))
case(
    "gemm-pixels",
    None,
    lambda g, x: g.Reshape(g.gemm(g.Reshape(last(g, x), [-1, 8]), 8), [1, 7, 6, 6]),
)
case(
    "gemm-attributes",
    "dense",
    lambda g, x: g.Gemm(
        g.Reshape(x, [-1, 1]), g.weights(9, 336).T, np.ones(9), transA=1, alpha=0.5, beta=2.0
    ),
)


# Pools

for operator, counted in (("MaxPool", None), ("AveragePool", 0), ("AveragePool", 1)):
    for ceil, pad in itertools.product((0, 1), (0, 1)):
        window = {"kernel_shape": [2, 3], "strides": [2, 2], "pads": [pad] * 4, "ceil_mode": ceil}
        window["count_include_pad"] = counted
        case(
            f"{operator}-counted{counted}-ceil{ceil}-pad{pad}",
            None,
            lambda g, x, o=operator, w=window: getattr(g, o)(x, **w),
            19,
        )
case(
    "average-same",
    "avgpool",
    lambda g, x: g.AveragePool(x, kernel_shape=[2, 3], auto_pad="SAME_UPPER"),
)
case(
    "average-two-paddings",
    "avgpool avgpool",
    lambda g, x: g.AveragePool(g.Pad(x, [0, 0, 1, 0] * 2), kernel_shape=[3, 3], pads=[1] * 4),
)
for fill, layers in ((0.0, "avgpool maxpool"), (-np.inf, "maxpool")):
    case(
        f"max-padded-{fill}",
        layers,
        lambda g, x, f=fill: g.MaxPool(g.Pad(x, [0, 0, 1, 1] * 2, f), kernel_shape=[2, 2]),
    )
case(
    "max-large",
    "resize maxpool maxpool",
    lambda g, x: g.GlobalMaxPool(g.Resize(x, "", [1.0, 1, 3, 3])),
)
case("mean-channels", "reshape avgpool", lambda g, x: g.ReduceMean(x, [1], keepdims=0), 18)
case("mean-nothing", "", lambda g, x: g.ReduceMean(x, noop_with_empty_axes=1), 18)
case("max-channels", "reshape maxpool", lambda g, x: g.ReduceMax(x, axes=[1]))
case("sum-rows", "avgpool conv", lambda g, x: g.ReduceSum(x, [2]))


# Resizes

COORDINATES = (
    "half_pixel",
    "half_pixel_symmetric",
    "pytorch_half_pixel",
    "align_corners",
    "asymmetric",
)
for coordinates in COORDINATES:
    for rounding in ("round_prefer_floor", "round_prefer_ceil", "floor", "ceil", None):
        modes = {"nearest_mode": rounding} if rounding else {"mode": "linear"}
        modes["coordinate_transformation_mode"] = coordinates
        case(
            f"resize-{coordinates}-{rounding or 'linear'}",
            None if rounding else "resize",
            lambda g, x, m=modes: g.Resize(x, "", "", [1, 8, 14, 3], **m),
            19,
        )
case("resize-twice", "resize", lambda g, x: g.Resize(x, "", [1.0, 1, 2, 2]))
case(
    "resize-torch",
    "resize",
    lambda g, x: g.Resize(
        x, "", "", [1, 8, 40, 50], coordinate_transformation_mode="asymmetric", nearest_mode="floor"
    ),
)
case(
    "resize-tensorflow",
    "resize",
    lambda g, x: g.Resize(
        last(g, x),
        np.zeros(0),
        [1.0, 3, 2, 1],
        nearest_mode="floor",
        coordinate_transformation_mode="tf_half_pixel_for_nn",
    ),
    11,
)
case("resize-axes", "resize", lambda g, x: g.Resize(x, "", [2.0], axes=[-1], mode="linear"), 18)
case(
    "resize-aspect",
    "resize",
    lambda g, x: g.Resize(x, "", "", [14, 99], axes=[2, 3], keep_aspect_ratio_policy="not_larger"),
    18,
)
case(
    "resize-to-one",
    "resize resize",
    lambda g, x: g.Resize(
        x, "", "", [1, 8, 1, 9], mode="linear", coordinate_transformation_mode="pytorch_half_pixel"
    ),
)
case(
    "resize-from-one",
    "globalpool resize",
    lambda g, x: g.Resize(g.GlobalAveragePool(x), "", "", g.Shape(x), mode="linear"),
)
case("resize-10", "resize", lambda g, x: g.Resize(x, [1.0, 1, 2, 2], mode="linear"), 10)
case("upsample-9", "resize", lambda g, x: g.Upsample(x, [1.0, 1, 2, 3]), 9)
case("upsample-7", "resize", lambda g, x: g.Upsample(x, scales=[1.0, 1, 2, 3], mode="linear"), 7)


# Quantized graphs


def pair(g, x, scale, zero, **attributes):
    return g.DequantizeLinear(
        g.QuantizeLinear(x, scale, zero, **attributes), scale, zero, **attributes
    )


def stored(g, x, kind, scales, **attributes):
    """A dense layer of 8 by 8, whose weights are integers."""

    def integers(*shape):
        low = 0 if kind in (TensorProto.UINT8, TensorProto.UINT4) else -8
        values = g.random.integers(low, low + 16, shape).ravel().tolist()
        g.constants.append(helper.make_tensor(f"q{len(g.constants)}", kind, shape, values))
        return g.constants[-1].name

    units = g.random.uniform(0.01, 0.1, scales)
    weights = g.DequantizeLinear(integers(8, 8), units, integers(*scales), **attributes)
    return g.MatMul(last(g, x), weights)


for kind, scales, attributes in (
    ("INT8", (), {}),
    ("UINT8", (8,), {}),
    ("INT16", (8,), {"axis": 0}),
    ("INT8", (8, 1), {"block_size": 8}),
    ("INT4", (3, 8), {"axis": 0, "block_size": 3}),
    ("UINT4", (8, 2), {"block_size": 4}),
):
    case(
        f"weights-{kind}-{scales}",
        "conv",
        lambda g, x, k=kind, s=scales, a=attributes: stored(g, x, getattr(TensorProto, k), s, **a),
        21,
    )
case(
    "weights-rounded",
    "conv",
    lambda g, x: g.Conv(x, pair(g, g.weights(4, 8, 1, 1), 0.25, np.int8(125))),
)
case("pair-relu", "clip conv", lambda g, x: mixed(g, pair(g, x, 0.01, np.uint8(0))))
case("pair-relu-signed", "clip conv", lambda g, x: mixed(g, pair(g, x, 0.02, np.int8(-128))))
case("pair-relu6", "relu6", lambda g, x: pair(g, g.Mul(x, 3.0), 6 / 255, np.uint8(0)))
case("pair-saturates", "clip conv", lambda g, x: mixed(g, pair(g, x, 0.005, np.int8(9))))
case("pair-last", "", lambda g, x: pair(g, x, 0.07, np.int8(0)))
case("pair-last-relu", "relu", lambda g, x: pair(g, x, 0.03, np.uint8(0)))
case(
    "pair-before-bias",
    "relu",
    lambda g, x: g.Relu(g.Add(pair(g, x, 0.06, np.int8(0)), np.ones((8, 1, 1)))),
)
case("pair-in-silu", "silu", lambda g, x: g.Mul(x, pair(g, g.Sigmoid(x), 0.0039, np.uint8(0))))
case(
    "pair-for-each-channel",
    None,
    lambda g, x: pair(g, x, np.linspace(0.01, 0.02, 8), np.arange(0, 80, 10, np.uint8)),
)
case(
    "pair-around-pool",
    None,
    lambda g, x: g.DequantizeLinear(
        g.MaxPool(g.QuantizeLinear(x, 0.01), kernel_shape=[2, 2]), 0.01
    ),
)


@pytest.mark.parametrize("name", CASES)
def test_an_operator_gives_what_onnx_runtime_gives(name):
    layers, build, opset = CASES[name]
    g = Graph(3, 7, 6, batch=1, opset=opset)
    build(g, g.Conv("x", g.random.normal(0, 0.8, (8, 3, 1, 1)), g.random.normal(0, 0.3, 8)))
    found = assert_agrees(g)
    assert layers is None or found == ["conv", *layers.split()]


def test_an_input_is_transposed_by_layers_if_neither_order_suits_it():
    g = Graph(3, 6, 6, batch=1)
    mixed(g, g.SpaceToDepth("x", blocksize=2), 12)
    assert "gather" in assert_agrees(g)


@pytest.mark.parametrize("channels_last", [False, True])
def test_a_flat_input_becomes_the_image_that_the_graph_makes_of_it(channels_last):
    g = Graph(60, batch=1)
    mixed(
        g,
        first(g, g.Reshape("x", [1, 4, 5, 3])) if channels_last else g.Reshape("x", [1, 3, 4, 5]),
        3,
    )
    assert assert_agrees(g) == ["conv"]
