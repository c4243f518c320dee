"""PyTorch's datasets and modules, on stand-ins. installs/beside_torch.py has the real ones."""

import pickle
import sys

import numpy as np
import onnxruntime
import pytest
import torch_stand_in
from curves import curves
from harness import blobs
from torch_stand_in import DataLoader, Dataset, IterableDataset, Layer, Sequential, Tensor

import niti

SCALING = {"mean": [120, 128, 135], "deviation": [40, 50, 60]}
JOB = {"epochs": 2, "threads": 1}
X, Y = blobs(96, 1, shape=(3, 6, 6), classes=3).values()
SCALED = (X - np.reshape(SCALING["mean"], (3, 1, 1))) / np.reshape(SCALING["deviation"], (3, 1, 1))


@pytest.fixture
def random(monkeypatch):
    torch_stand_in.install(monkeypatch)
    return np.random.default_rng(0)


def weights(random, *shape, bias=True):
    drawn = random.normal(0, np.sqrt(2 / np.prod(shape[1:])), shape)
    return {"weight": drawn, "bias": random.normal(0, 0.3, shape[0]) if bias else None}


def linear(random, inputs, outputs, **bias):
    return Layer("Gemm", weights(random, outputs, inputs, **bias), transB=1)


def norm(random, channels):
    names = ("weight", "bias", "running_mean", "running_var")
    return Layer("BatchNormalization", {name: random.uniform(0.3, 1.2, channels) for name in names})


def network(random, outputs=3, padding=1, last=()):
    """One batch norm is folded, one is a layer by itself, and the last layer has no bias."""
    side = 4 + 2 * padding
    return Sequential(
        Layer("Conv", weights(random, 8, 3, 3, 3, bias=False), pads=[padding] * 4),
        norm(random, 8),
        Layer("Relu"),
        norm(random, 8),
        Layer("Flatten"),
        linear(random, 8 * side * side, 16),
        Layer("Relu"),
        linear(random, 16, outputs, bias=False),
        *last,
    )


def error(ours, theirs):
    return np.std(ours - theirs) / np.std(theirs) + np.abs(np.mean(ours - theirs)) / np.std(theirs)


def raw(model):
    (outputs,) = model.predict_raw(X).values()
    return outputs


def state(module):
    return {name: tensor.values.tolist() for name, tensor in module.tensors()}


def test_every_kind_of_dataset_trains_the_model_that_its_arrays_do():
    class Plain:
        def __len__(self):
            return len(X)

        def __getitem__(self, n):
            return {"image": Tensor(X[n]), "label": int(Y[n])}

    model = niti.train(X.transpose(0, 2, 3, 1), Y, **JOB)
    pairs = Dataset(X, Y)
    for data in (
        pairs,
        Plain(),
        IterableDataset(list(zip(map(Tensor, X), Y, strict=True))),
        IterableDataset(list(zip(X.transpose(0, 2, 3, 1), Y, strict=True))),
        DataLoader(pairs, 10),
        DataLoader(pairs, 10, shuffle=True, drop_last=True),
    ):
        assert niti.train(data, test=data, **JOB).sha256 == model.sha256
        assert (model.predict_proba(data) == model.predict_proba(X)).all()
        assert model.evaluate(data) == model.evaluate(X, Y)
    assert niti.train(Dataset(X), Y, **JOB).sha256 == model.sha256
    assert model.evaluate(DataLoader(pairs, 4, sampler=[5, 3, 8]))["samples"] == 3
    halves = [(X[:48], Y[:48]), (X[48:], Y[48:])]
    together = niti.simulate([Dataset(*half) for half in halves], rounds=1, threads=1)
    assert together.sha256 == niti.simulate(halves, rounds=1, threads=1).sha256
    assert "torch" not in sys.modules


@pytest.mark.parametrize(("shape", "ours"), [((6, 5, 5), (5, 5, 6)), ((2, 9), (1, 9, 2))])
def test_a_datasets_tensors_have_their_channels_first(shape, ours):
    data = Dataset(*blobs(20, 1, shape=shape).values())
    assert niti.train(data, model="mlp", **JOB).input_shape == ours


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([IterableDataset([])], "has no samples"),
        ([Dataset(X, Y, Y)], "gives 3 items"),
        ([Dataset(X, Y), Y], "labels of its own"),
        ([Dataset([X[0], X[0, :2]], Y)], "differ in shape"),
        ([IterableDataset([{"photo": X[0]}])], "gives the keys"),
    ],
)
def test_a_wrong_dataset(arguments, words):
    with pytest.raises(niti.InputError, match=words):
        niti.train(*arguments)


def test_python_trains_on_everything_unless_it_has_patience():
    x, y = blobs(600, 1).values()
    assert "accuracy" not in niti.train(x, y, **JOB).metrics
    alone = niti.train(x, y, patience=1, metrics="alone", **JOB)
    together = niti.simulate((x, y), workers=2, rounds=3, patience=1, metrics="fleet", threads=1)
    for model, folder, key in ((alone, "alone", "best_epoch"), (together, "fleet", "best_round")):
        losses = curves(folder)["validation_loss"]
        assert model.metrics["loss"] == losses[model.metrics[key]] == min(losses.values())


def test_metrics_names_a_folder_and_is_no_switch():
    with pytest.raises(TypeError, match="name of a folder"):
        niti.train(*blobs(8, 1).values(), metrics=True)


def test_from_torch_reports_its_agreement(random, caplog):
    module = network(random)
    model = niti.from_torch(module, Dataset(SCALED, Y), **SCALING)
    ours, theirs = raw(model), module(SCALED).values
    assert error(ours, theirs) < 0.05 and model.metrics["samples"] == 96
    assert model.metrics["agreement"] == np.mean(ours.argmax(1) == theirs.argmax(1))
    centred = [(part - part.mean(0)).ravel() for part in (ours, theirs)]
    assert model.metrics["cosine"] == pytest.approx(np.corrcoef(centred)[0, 1], abs=1e-5)
    assert niti.from_torch(module, input_shape=(6, 6, 3)).metrics == {}

    class Misexported(Sequential):
        def __call__(self, x):
            return Tensor(-super().__call__(x).values)

    assert "cosine" not in caplog.text
    assert niti.from_torch(Misexported(*module.layers), SCALED[:9]).metrics["cosine"] < -0.9
    assert "cosine of -" in caplog.text


@pytest.mark.parametrize(
    ("shape", "imported", "y", "job"),
    [
        ({}, {}, Y, {}),
        ({"outputs": 7}, {}, Y, {}),
        ({}, {"calibrate": X}, Y, {}),
        ({"outputs": 1, "last": [Layer("Sigmoid")]}, {}, Y % 2, {}),
        ({"outputs": 1}, {}, 500.0 + 40 * Y, {}),
        ({"padding": 0}, {}, Y, {"mean": 100, "deviation": 70}),
    ],
)
def test_trained_weights_go_back_into_the_module(random, shape, imported, y, job):
    module = network(random, **shape)
    start = niti.from_torch(module, SCALED[:1], **SCALING | imported)
    model = pickle.loads(pickle.dumps(niti.train(X, y, init=start, freeze=0, **JOB | job)))
    kept = module.layers[0].weight
    before = module(SCALED).values
    assert model.to_torch(module) is module and module.layers[0].weight is kept
    theirs = module(SCALED).values
    ours = model.predict_proba(X)[:, 1:] if "last" in shape else raw(model)
    # Rounding the activations to int8 is all that parts the two, and an export does not round.
    assert error(ours, theirs) < 0.1
    model.save("float.onnx")
    session = onnxruntime.InferenceSession("float.onnx")
    exported = session.run(None, {"input": np.float32(X.transpose(0, 2, 3, 1))})[0]
    if "last" in shape:
        exported = 1 / (1 + np.exp(exported[:, :1] - exported[:, 1:]))
    assert error(exported, theirs) < 0.001
    assert before.shape != ours.shape or error(ours, before) > 0.2


def test_weights_that_were_trained_from_scratch_go_back_too(random):
    module = network(random)
    start = niti.from_torch(module, SCALED[:1], **SCALING)
    model = niti.train(X, Y, init=start, from_scratch=True, **JOB)
    theirs = model.to_torch(module)(SCALED).values
    assert error(raw(model), theirs) < 0.1
    model.save("float.onnx")
    session = onnxruntime.InferenceSession("float.onnx")
    exported = session.run(None, {"input": np.float32(X.transpose(0, 2, 3, 1))})[0]
    # This export rounds its inputs to 1/32 of a deviation, which is an error of 0.009.
    assert error(exported, theirs) < 0.015


def test_a_model_from_a_file_must_be_told_the_modules_scaling(random):
    module = network(random)
    niti.from_torch(module, SCALED[:1], **SCALING).save("m.safetensors")
    model, other = niti.load("m.safetensors"), network(random)
    with pytest.raises(TypeError, match="give the mean and deviation"):
        model.to_torch(other)
    assert error(raw(model), model.to_torch(other, **SCALING)(SCALED).values) < 0.05


def test_a_module_that_cannot_hold_the_weights_is_left_alone(random):
    def refused(model, module, words, **scaling):
        before = state(module)
        with pytest.raises(niti.InputError, match=words):
            model.to_torch(module, **scaling)
        assert state(module) == before

    model = niti.from_torch(network(random), SCALED[:1], **SCALING)
    refused(model, network(random, padding=0), "differs from the module's")
    refused(model, network(random), "cannot make up for another scaling", mean=0, deviation=255)

    twice = linear(random, 8, 8)
    relu = Layer("Relu")
    first = Layer("Flatten"), linear(random, 108, 8), relu
    shared = Sequential(*first, twice, relu, twice, relu, linear(random, 8, 3))
    start = niti.from_torch(shared, SCALED[:1], **SCALING)
    refused(niti.train(X, Y, init=start, freeze=0, **JOB), shared, "shares those")
