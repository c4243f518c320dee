"""Small ONNX networks, written as each exporter writes them, and photos to tune one on.

Run it to save the networks in a folder.
"""

import sys
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from PIL import Image


class Graph:
    """Methods named after operators add a node. Arrays and lists among its inputs are constants."""

    def __init__(self, *shape, batch="batch", opset=17):
        self.shape, self.batch, self.opset = shape, batch, opset
        self.nodes, self.constants, self.random = [], [], np.random.default_rng(1)

    def __getattr__(self, operator):
        return lambda *inputs, **attributes: self.several(operator, 1, *inputs, **attributes)[0]

    def several(self, operator, count, *inputs, **attributes):
        """Adds a node with `count` outputs."""
        name = f"{operator.lower()}{len(self.nodes)}"
        names = [part if isinstance(part, str) else self.constant(part) for part in inputs]
        outputs = [name + "'" * i for i in range(count)]
        self.nodes.append(helper.make_node(operator, names, outputs, name, **attributes))
        return outputs

    def constant(self, values):
        array = np.asarray(values)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def weights(self, *shape):
        """Filters come first, and differ in size as they do once batch norm is folded in."""
        sizes = 2 ** self.random.uniform(-3, 1.5, (shape[0],) + (1,) * (len(shape) - 1))
        return self.random.normal(0, np.prod(shape[1:]) ** -0.5, shape) * sizes

    def conv(self, x, *shape, **attributes):
        return self.Conv(
            x, self.weights(*shape), self.random.normal(0, 0.3, shape[0]), **attributes
        )

    def norm(self, x, channels):
        gain, variance = self.random.uniform(0.5, 2, (2, channels))
        shift, mean = self.random.normal(0, 0.3, (2, channels))
        return self.BatchNormalization(x, gain, shift, mean, variance, epsilon=0.1)

    def gemm(self, x, inputs, outputs=6):
        return self.Gemm(
            x, self.weights(outputs, inputs), self.random.normal(0, 0.1, outputs), transB=1
        )

    def model(self):
        x = helper.make_tensor_value_info("x", TensorProto.FLOAT, [self.batch, *self.shape])
        y = helper.make_tensor_value_info(self.nodes[-1].output[0], TensorProto.FLOAT, None)
        graph = helper.make_graph(self.nodes, "test", [x], [y], self.constants)
        return helper.make_model(
            graph, opset_imports=[helper.make_opsetid("", self.opset)], ir_version=10
        )

    def save(self, path="net.onnx", **options):
        onnx.save(self.model(), path, **options)
        return path


def spelled_gelu(g, x):
    return g.Mul(g.Mul(x, g.Add(g.Erf(g.Div(x, 2**0.5)), 1.0)), 0.5)


def spelled_layer_norm(g, x, axis, *shape):
    """As PyTorch writes it before opset 17. Its gains have the given shape."""
    centred = g.Sub(x, g.ReduceMean(x, axes=[axis]))
    deviation = g.Sqrt(g.Add(g.ReduceMean(g.Pow(centred, 2.0), axes=[axis]), 0.05))
    gains, shifts = g.random.uniform(0.5, 2, (2, *shape))
    return g.Add(g.Mul(g.Div(centred, deviation), gains), shifts)


def torchscript():
    g = Graph(3, 13, 12, opset=11)
    x = g.Relu(g.norm(g.conv("x", 8, 3, 5, 5, pads=[2] * 4, strides=[2, 2]), 8))
    x = g.MaxPool(x, kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4, ceil_mode=1)
    body = g.conv(g.Relu(g.conv(x, 12, 4, 3, 3, pads=[1] * 4, group=2)), 10, 12, 1, 1)
    x = g.Relu(g.Add(body, g.conv(x, 10, 8, 1, 1)))
    x = g.AveragePool(g.Pad(x, [0, 0, 1, 0, 0, 0, 0, 1]), kernel_shape=[2, 2], strides=[2, 2])
    batch = g.Unsqueeze(g.Gather(g.Shape(x), 0), axes=[0])
    rest = g.Constant(value=numpy_helper.from_array(np.array([-1])))
    g.gemm(g.Dropout(g.Reshape(x, g.Concat(batch, rest, axis=0))), 40)
    return g


def dynamo():
    g = Graph(3, 10, 10, batch=2, opset=20)
    x = g.conv("x", 8, 3, 3, 3, pads=[0, 0, 1, 1], strides=[2, 2])
    wide = g.Clip(g.Mul(g.conv(x, 24, 8, 1, 1), 4.0), 0.0, 6.0)
    wide = g.Clip(g.conv(wide, 24, 1, 3, 3, pads=[1] * 4, group=24), 0.0, 6.0)
    x = g.Relu(g.norm(g.Add(x, g.conv(wide, 8, 24, 1, 1)), 8))
    g.gemm(g.Reshape(g.ReduceMean(x, [-1, -2]), [2, 8], allowzero=1), 8)
    return g


def tensorflow():
    g = Graph(9, 8, 3, opset=13)
    x = g.Pad(g.Add(g.Mul("x", [0.5, 1.0, 2.0]), 0.25), [0, 0, 0, 0, 0, 1, 1, 0])
    x = g.Relu(g.conv(g.Transpose(x, perm=[0, 3, 1, 2]), 8, 3, 3, 3, strides=[2, 2]))
    x = g.conv(x, 16, 1, 2, 2, group=8, auto_pad="SAME_UPPER")
    x = g.Relu(g.Add(g.Transpose(x, perm=[0, 2, 3, 1]), g.random.normal(0, 0.3, 16)))
    x = g.MatMul(g.Reshape(x, g.Cast(np.array([-1, 256], np.int32), to=7)), g.weights(6, 256).T)
    g.Identity(g.Softmax(g.Add(x, g.random.normal(0, 0.1, 6))))
    return g


def keras_sequence():
    g = Graph(30, 6, opset=15)
    x = g.Transpose(g.Unsqueeze("x", [-3]), perm=[0, 3, 1, 2])
    x = g.Relu(g.Squeeze(g.conv(x, 8, 6, 1, 5, strides=[1, 2]), [2]))
    x = g.MaxPool(g.Unsqueeze(x, [3]), kernel_shape=[2, 1], strides=[2, 1])
    g.gemm(g.ReduceMean(g.Transpose(g.Squeeze(x, [3]), perm=[0, 2, 1]), axes=[1], keepdims=0), 8)
    return g


def torch_sequence():
    g = Graph(3, 20)
    x = g.Relu(g.conv("x", 8, 3, 5, pads=[3, 1], strides=[2]))
    x = g.AveragePool(x, kernel_shape=[3], pads=[1, 1], count_include_pad=1)
    backwards = g.Slice(g.Reshape([1, 0, 0, 0, 0, 0], [3, 2]), [-1], [-(2**62)], [0], [-1])
    x = g.conv(g.Pad(x, g.Reshape(g.Transpose(backwards), [-1])), 6, 8, 3)
    g.Flatten(g.GlobalAveragePool(x))
    return g


def table():
    g = Graph(7)
    x = g.Div(g.Sub("x", g.random.normal(0, 1, 7)), g.Sqrt(g.random.uniform(1, 9, 7)))
    g.LogSoftmax(g.gemm(g.Relu(g.norm(g.gemm(x, 7, 20), 20)), 20))
    return g


def flat_image():
    g = Graph(36)
    x = g.Relu(g.conv(g.Reshape("x", [-1, 1, 6, 6]), 5, 1, 3, 3))
    g.gemm(g.Flatten(g.GlobalMaxPool(x)), 5)
    return g


def pretrained(path="net.onnx"):
    g = Graph(3, 12, 12)
    x = g.Relu(g.conv("x", 64, 3, 3, 3, strides=[2, 2]))
    x = g.Relu(g.conv(x, 256, 64, 3, 3))
    x = g.Clip(g.conv(x, 256, 1, 3, 3, strides=[2, 2], pads=[1] * 4, group=256), 0.0, 6.0)
    g.gemm(g.Flatten(g.GlobalAveragePool(g.Relu(g.conv(x, 32, 256, 1, 1)))), 32, 10)
    return g.save(path)


def photos(folder, count, seed, names=("blue", "green", "red")):
    """Wide pictures, whose class is the colour of the middle third. The sides are another's."""
    random = np.random.default_rng(seed)
    for n in range(count):
        picture = random.integers(0, 90, (20, 60, 3), np.uint8)
        for third, channel in enumerate((random.integers(3), 2 - n % 3, random.integers(3))):
            picture[:, 20 * third : 20 * third + 20, channel] += 160
        Path(folder, names[n % 3]).mkdir(parents=True, exist_ok=True)
        Image.fromarray(picture).save(Path(folder, names[n % 3], f"{n}.png"))


# With each, niti's shape of a sample, and the order of its axes in the graph's input.
NETWORKS = {
    torchscript: ((13, 12, 3), (0, 3, 1, 2)),
    dynamo: ((10, 10, 3), (0, 3, 1, 2)),
    tensorflow: ((9, 8, 3), (0, 1, 2, 3)),
    keras_sequence: ((1, 30, 6), (0, 1, 2, 3)),
    torch_sequence: ((1, 20, 3), (0, 3, 1, 2)),
    table: ((1, 1, 7), (0, 1, 2, 3)),
    flat_image: ((6, 6, 1), (0, 1, 2, 3)),
}

if __name__ == "__main__":
    for network in NETWORKS:
        network().save(Path(sys.argv[1]) / f"{network.__name__}.onnx")
