"""An untrained network trains from scratch, and a trained one keeps its weights."""

import json
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from graphs import Graph
from harness import blobs, niti, refusal, result
from hub import Hub
from safetensors import safe_open
from sklearn.neural_network import MLPClassifier

SAYS = "looks untrained"
SHAPE = (3, 12, 12)


def pytorch(random, *shape):
    bound = np.prod(shape[1:]) ** -0.5
    return random.uniform(-bound, bound, shape), random.uniform(-bound, bound, shape[0])


def keras(random, *shape):
    bound = (6 / (np.prod(shape[1:]) + shape[0])) ** 0.5
    return random.uniform(-bound, bound, shape), np.zeros(shape[0])


def timm(random, *shape):
    return np.clip(random.normal(0, 0.02, shape), -0.04, 0.04), np.zeros(shape[0])


def cnn(draw, seed=0, head=None):
    """It has a gate, a skip and a batch norm as it starts. Its 7 outputs are not the data's 4."""
    g, random = Graph(*SHAPE), np.random.default_rng(seed)
    x = g.Conv("x", *draw(random, 16, 3, 3, 3), pads=[1] * 4, strides=[2, 2])
    x = g.HardSwish(g.BatchNormalization(x, np.ones(16), np.zeros(16), np.zeros(16), np.ones(16)))
    wide = g.HardSwish(g.Conv(x, *draw(random, 16, 16, 3, 3), pads=[1] * 4))
    gate = g.HardSigmoid(g.Conv(g.GlobalAveragePool(wide), *draw(random, 16, 16, 1, 1)))
    x = g.Add(x, g.Conv(g.Mul(wide, gate), *draw(random, 16, 16, 1, 1)))
    x = g.Relu(g.Gemm(g.Flatten(x), *draw(random, 40, 576), transB=1))
    g.Gemm(x, *(head or draw)(random, 7, 40), transB=1)
    return g.save()


def mlp(layers, activation="Relu"):
    g, x = Graph(layers[0][0].shape[1]), "x"
    for i, layer in enumerate(layers):
        x = g.Gemm(getattr(g, activation)(x) if i else x, *layer, transB=1)
    return g.save()


@pytest.fixture(autouse=True)
def data():
    np.savez("train.npz", **blobs(256, 1, SHAPE))
    np.savez("test.npz", **blobs(200, 2, SHAPE))


def train(init="net.onnx", line=("train",), **flags):
    """The log, the result and the model's layers."""
    flags = {"data": "train.npz", "test": "test.npz", "out": "m", "json": True} | flags
    done = niti(*line, init=init, **flags)
    with safe_open("m", "numpy") as file:
        layers = json.loads(file.metadata()["model"])["architecture"]["layers"]
    return done.stderr, json.loads(done.stdout), layers


def is_imported(layers):
    return any("scales" in layer for layer in layers)


@pytest.mark.parametrize("draw", [pytorch, keras, timm])
def test_an_untrained_network_is_recognised_and_learns(draw):
    log, scores, layers = train(cnn(draw), epochs=5)
    assert SAYS in log
    assert "--optimiser adaptive" in log
    assert not is_imported(layers)
    assert scores["accuracy"] > 0.95


def test_only_the_layers_of_an_untrained_network_matter():
    first = train(cnn(pytorch, 1), epochs=1)[1]
    niti("import", cnn(pytorch, 2), mean=0, deviation=1, out="imported")
    assert train(epochs=1)[1]["model_sha256"] == first["model_sha256"]
    # A model file says how its inputs were scaled, which padding makes worth keeping.
    assert SAYS in train("imported", epochs=1)[0]
    assert SAYS not in train("m", epochs=1)[0]


def test_a_fleet_trains_it_from_scratch():
    log, scores, layers = train(cnn(pytorch), ["simulate"], workers=3, rounds=3, local_steps=8)
    assert SAYS in log
    assert not is_imported(layers)
    assert scores["accuracy"] > 0.95


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        (["--from-scratch=false"], {"epochs": 1}),
        ([], {"epochs": 1, "freeze": 1}),
        ([], {"epochs": 0}),
    ],
)
def test_settings_that_want_the_weights_keep_them(words, flags):
    log, _, layers = train(cnn(pytorch), ["train", *words], classes="0,1,2,3,4,5,6", **flags)
    assert SAYS not in log
    assert is_imported(layers)


def test_import_keeps_the_weights():
    hashes = {
        result("import", cnn(pytorch, seed), mean=0, deviation=1, out="m")["model_sha256"]
        for seed in (1, 2)
    }
    assert len(hashes) == 2


def test_a_trained_backbone_under_a_new_head_is_kept_unless_the_flag_says():
    def alike(random, *shape):
        weights, biases = keras(random, *shape)
        return weights + 0.5 * weights[0], biases

    log, _, layers = train(cnn(alike, head=pytorch), epochs=1)
    assert SAYS not in log
    assert is_imported(layers)
    assert not is_imported(train(from_scratch=True, epochs=1)[2])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_small_network_that_was_trained_a_little_is_kept():
    rows = blobs(256, 1, (12,))
    np.savez("rows.npz", **rows)
    peer = MLPClassifier(16, max_iter=2, random_state=1).fit(rows["x"] / 64 - 2, rows["y"])
    net = mlp([(w.T, b) for w, b in zip(peer.coefs_, peer.intercepts_, strict=True)])
    assert is_imported(train(net, data="rows.npz", test="rows.npz", epochs=1)[2])


@pytest.mark.parametrize(("task", "outputs"), [("regress", 1), ("anomaly", 6)])
def test_other_tasks_train_from_scratch_in_the_datas_units(task, outputs):
    random = np.random.default_rng(3)
    x = random.normal(500, 40, (600, 2)) @ random.uniform(-1, 1, (2, 6))
    y = 3000 + 5 * x[:, 0]
    np.savez("rows.npz", x=x, **{"y": y} if task == "regress" else {})
    net = mlp([pytorch(random, b, a) for a, b in pairwise([6, 16, outputs])], "Tanh")
    log, scores, _ = train(net, data="rows.npz", test="rows.npz", task=task, epochs=60)
    assert SAYS in log
    assert scores["rmse"] < 0.1 * y.std() if task == "regress" else scores["loss"] < 0.05


def test_an_untrained_classifier_with_one_output_is_recognised():
    random, g = np.random.default_rng(4), Graph(10)
    hidden = g.Relu(g.Gemm("x", *pytorch(random, 32, 10), transB=1))
    g.Sigmoid(g.Gemm(hidden, *pytorch(random, 1, 32), transB=1))
    np.savez("rows.npz", **blobs(256, 1, (10,), 2))
    assert SAYS in train(g.save(), data="rows.npz", test="rows.npz", epochs=1)[0]


@pytest.mark.parametrize(("outputs", "bias"), [(1, 0.7), (1, 0.0), (4, 0.0)])
def test_a_linear_model_is_too_small_to_be_called_untrained(outputs, bias):
    np.savez("rows.npz", **blobs(64, 1, (40,)))
    net = mlp([(np.random.default_rng(5).normal(0, 1, (outputs, 40)), np.full(outputs, bias))])
    assert is_imported(train(net, data="rows.npz", test="rows.npz", epochs=1)[2])


def test_a_model_that_was_trained_from_scratch_starts_again_as_it_did():
    first = train(cnn(pytorch), epochs=1)[1]
    assert train("m", epochs=1, from_scratch=True)[1]["model_sha256"] == first["model_sha256"]


def write_table(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.6g", ",", header=",".join(columns), comments="")


def test_a_network_learns_the_names_of_its_columns():
    random = np.random.default_rng(6)
    columns = dict(zip("abcd", random.normal(0, [[1], [10], [100], [5]], (4, 300)), strict=True))
    columns["price"] = columns["b"] + columns["d"]
    write_table("rows.csv", columns)
    write_table("moved.csv", dict(sorted(columns.items(), reverse=True)))
    net = mlp([pytorch(random, 16, 4), pytorch(random, 1, 16)])
    scores = train(net, data="rows.csv", test="rows.csv", label_column="price", epochs=5)[1]
    assert result("eval", weights="m", test="moved.csv")["rmse"] == scores["rmse"]


def test_a_network_for_sequences_reads_logs_with_no_flags():
    random, g = np.random.default_rng(7), Graph(2, 16)
    x = g.Relu(g.Conv("x", *pytorch(random, 12, 2, 5)))
    g.Gemm(g.Flatten(g.GlobalAveragePool(x)), *pytorch(random, 2, 12), transB=1)
    for label, sizes in (("nod", [[5], [1]]), ("shake", [[1], [5]])):
        x, y = random.normal(0, sizes, (2, 800))
        for folder, columns in (("logs", {"x": x, "y": y}), ("moved", {"y": y, "x": x})):
            Path(folder, label).mkdir(parents=True)
            write_table(f"{folder}/{label}/1.csv", {"millis": 20 * np.arange(800)} | columns)
    scores = train(g.save(), data="logs", test="logs", epochs=30)[1]
    assert result("eval", weights="m", test="moved")["accuracy"] == scores["accuracy"] > 0.95
    niti("import", "net.onnx", mean=0, deviation=1, calibrate="logs", out="imported")
    assert result("predict", weights="imported", data="logs/nod/1.csv")["predictions"]


@pytest.mark.parametrize("scaling", [{}, {"mean": 100, "deviation": 20}])
def test_the_queue_trains_it_as_an_aggregator_of_its_own_does(fleet, scaling):
    niti("partition", data="train.npz", parts=2, out="parts")
    job = {"init": cnn(pytorch), "rounds": 1, "min_workers": 2, "local_steps": 2} | scaling
    alone = Hub(fleet, state="alone", test="test.npz", **job)
    queue = Hub(fleet, test="test.npz")
    for hub, n in product((alone, queue), range(2)):
        fleet.worker(hub.address, n, stay=True)
    queue.submit(**job)
    assert queue.ended(1)["model_sha256"] == alone.ended(1)["model_sha256"]


def test_the_queue_takes_a_network_with_privacy_noise(fleet):
    job = {"mean": 0, "deviation": 1, "classes": "0,1,2,3", "privacy_epsilon": 8, "rounds": 3}
    assert Hub(fleet, test="test.npz").submit(init=cnn(pytorch), **job)["number"] == 1


def test_a_private_job_claims_nothing_for_scaling_that_came_from_data():
    def claims(init, **flags):
        private = {"workers": 3, "rounds": 1, "privacy_epsilon": 8, "classes": "0,1,2,3"}
        train(init, ["simulate"], from_scratch=True, **private | flags)
        with safe_open("m", "numpy") as file:
            return "epsilon" in file.metadata()

    assert claims(cnn(pytorch), mean=128, deviation=40)
    train(epochs=1)
    Path("m").rename("trained")
    assert not claims("trained")


def test_a_score_cannot_be_from_scratch():
    flags = {"init": cnn(pytorch), "data": "train.npz", "evaluate": True, "from_scratch": True}
    assert "leave --from-scratch out" in refusal("simulate", **flags)
