"""As much of PyTorch as niti uses, on NumPy. ONNX Runtime computes a module's outputs."""

import contextlib
import sys
from types import SimpleNamespace

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper, save


class Tensor:
    def __init__(self, values, requires_grad=True):
        self.values, self.requires_grad = np.array(values), requires_grad

    def __array__(self, dtype=None, copy=None):
        return self.values

    @property
    def shape(self):
        return self.values.shape

    def detach(self):
        return self

    cpu = detach

    def to(self, other):
        return Tensor(self.values.astype(other.values.dtype))

    def copy_(self, other):
        self.values[...] = other.values


class Layer:
    """An ONNX operator, whose tensors come in the order of its inputs."""

    def __init__(self, operator, tensors=None, **attributes):
        self.operator, self.attributes, self.names = operator, attributes, list(tensors or {})
        for name, values in (tensors or {}).items():
            setattr(self, name, None if values is None else Tensor(np.float32(values)))

    def tensors(self):
        return [(name, getattr(self, name)) for name in self.names if getattr(self, name)]


class Sequential:
    def __init__(self, *layers):
        self.layers = layers

    def eval(self):
        return self

    cpu = float = eval

    def get_submodule(self, path):
        return self.layers[int(path)]

    def named_modules(self):
        return [(str(n), layer) for n, layer in enumerate(self.layers)]

    def tensors(self):
        unique = {}
        for path, layer in self.named_modules():
            for name, tensor in layer.tensors():
                unique.setdefault(id(tensor), (f"{path}.{name}", tensor))
        return list(unique.values())

    def named_parameters(self):
        return [pair for pair in self.tensors() if "running" not in pair[0]]

    def named_buffers(self):
        return [pair for pair in self.tensors() if "running" in pair[0]]

    def graph(self, shape):
        nodes, stored = [], []
        for n, layer in enumerate(self.layers):
            own = [numpy_helper.from_array(t.values, f"{n}{name}") for name, t in layer.tensors()]
            inputs = [f"v{n}", *(tensor.name for tensor in own)]
            nodes.append(
                helper.make_node(layer.operator, inputs, [f"v{n + 1}"], **layer.attributes)
            )
            stored += own
        ends = [("v0", shape), (f"v{len(nodes)}", None)]
        first, last = ([helper.make_tensor_value_info(n, TensorProto.FLOAT, s)] for n, s in ends)
        graph = helper.make_graph(nodes, "module", first, last, stored)
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)

    def __call__(self, x):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(self.graph(x.shape).SerializeToString(), options)
        return Tensor(session.run(None, {"v0": np.float32(np.asarray(x))})[0])


class Dataset:
    def __init__(self, *arrays):
        self.arrays = arrays

    def __len__(self):
        return len(self.arrays[0])

    def __getitem__(self, n):
        return tuple(Tensor(array[n]) for array in self.arrays)


class IterableDataset:
    def __init__(self, items):
        self.items = items

    def __iter__(self):
        return iter(self.items)


class SequentialSampler(list):
    pass


class RandomSampler(list):
    pass


class DataLoader:
    def __init__(self, dataset, batch_size=1, shuffle=False, drop_last=False, sampler=None):
        self.dataset, self.batch_size, self.drop_last = dataset, batch_size, drop_last
        order = range(len(dataset))
        usual = RandomSampler(reversed(order)) if shuffle else SequentialSampler(order)
        self.sampler = sampler or usual

    def __iter__(self):
        size = self.batch_size
        for start in range(0, len(self.sampler) - (size - 1) * self.drop_last, size):
            items = [self.dataset[n] for n in self.sampler[start : start + size]]
            yield [Tensor([part.values for part in parts]) for parts in zip(*items, strict=True)]


def install(monkeypatch):
    def export(module, inputs, path, verbose):
        save(module.graph(inputs[0].shape), path)

    torch = SimpleNamespace(
        tensor=Tensor,
        no_grad=contextlib.nullcontext,
        nn=SimpleNamespace(Parameter=Tensor),
        onnx=SimpleNamespace(export=export),
    )
    monkeypatch.setitem(sys.modules, "torch", torch)
