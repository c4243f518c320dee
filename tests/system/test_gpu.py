"""The real cuda back end, loaded as a module, on the stand-in for CUDA."""

import json
from pathlib import Path

import numpy as np
import pytest
from harness import BUILD, blobs, niti, refusal, result

MODULE = {"NITI_CUDA_MODULE": str(BUILD / "lib/libniti_cuda_stand_in.so")}
# Only a product as deep as those of `wide` goes wrong, and only when a graph is replayed.
WRONG_FOR_WIDE = MODULE | {"STAND_IN_WRONG_IN_GRAPHS_FROM": "2000"}


@pytest.fixture
def wide():
    np.savez("wide.npz", **blobs(16, 1, (2000,)))
    Path("small.toml").write_text('layers = [{type = "dense", units = 8}, {type = "dense"}]')
    return {"data": "wide.npz", "model": "small.toml", "batch": 4}


def counts(command, env=None, **flags):
    done = result(command, env=MODULE | {"STAND_IN_COUNTS": "counts"} | (env or {}), **flags)
    assert done["backend"] == "cuda"
    return done | json.loads(Path("counts").read_text())


def test_auto_takes_a_gpu_that_passes(data):
    on_gpu = result("train", data=data, epochs=1, env=MODULE)
    assert on_gpu["backend"] == "cuda"
    assert (
        on_gpu["model_sha256"]
        == result("train", data=data, epochs=1, backend="reference")["model_sha256"]
    )
    assert "on tensor cores" in result("doctor", env=MODULE)["findings"]["cuda"]


@pytest.mark.parametrize(
    ("env", "flags", "reason"),
    [
        ({"STAND_IN_WRONG_IN_GRAPHS_FROM": "0"}, {}, "fails its self-test"),
        ({}, {"gpu": 3}, "there is no GPU 3"),
        ({"NITI_CUDA_MODULE": "/absent.so"}, {}, "absent.so"),
    ],
)
def test_auto_falls_back_and_cuda_fails(data, env, flags, reason):
    done = niti("train", data=data, epochs=1, env=MODULE | env, **flags)
    assert reason in done.stderr and "training on the CPU" in done.stderr
    assert reason in refusal("train", data=data, backend="cuda", env=MODULE | env, **flags)


def test_a_fall_back_to_the_plain_kernel_is_told(data):
    env = MODULE | {"STAND_IN_REFUSES": "1"}
    assert "so a plain kernel does it" in niti("train", data=data, epochs=1, env=env).stderr
    assert "a plain kernel" in result("doctor", env=env)["warnings"][0]
    assert "warnings" not in result("doctor", env=MODULE)


def test_the_convolutions_are_timed_beside_three_formats_of_floats():
    timed = result("bench", convolutions=True, largest=14, batch=1, backend="cuda", env=MODULE)
    keys = {f"{name}_forward_seconds" for name in ("float32", "tf32", "float16")}
    assert keys <= set(timed["convolutions"][0])


def test_a_mixed_fleet_reaches_the_cpu_hash(parts, fleet):
    aggregator = fleet.aggregator(min_workers=4, rounds=3)
    on_gpu = fleet.workers(aggregator.address, [0, 1], env=MODULE, json=True)
    fleet.workers(aggregator.address, [2, 3])
    assert (
        aggregator.ends()["model_sha256"]
        == result("simulate", data="blobs", workers=4, rounds=3)["model_sha256"]
    )
    assert [worker.ends()["backend"] for worker in on_gpu] == ["cuda"] * 2


@pytest.mark.parametrize(
    ("variable", "warning"),
    [
        ("STAND_IN_MISCALCULATES", "give wrong results"),
        ("STAND_IN_REFUSES_GRAPHS", "without graphs"),
    ],
)
def test_a_faulty_library_costs_speed_and_no_bit(wide, variable, warning):
    done = niti("train", epochs=1, backend="cuda", json=True, env=MODULE | {variable: "1"}, **wide)
    assert warning in done.stderr
    on_cpu = result("train", epochs=1, **wide)
    assert json.loads(done.stdout)["model_sha256"] == on_cpu["model_sha256"]


def test_the_self_test_replays_a_graph_of_the_jobs_own_shapes(wide):
    assert "matches the reference" in result("doctor", env=WRONG_FOR_WIDE)["findings"]["cuda"]
    assert "fails its self-test" in refusal("train", backend="cuda", env=WRONG_FOR_WIDE, **wide)


def test_graphs_can_be_turned_off(wide):
    usual = counts("train", epochs=1, **wide)
    plain = counts("train", epochs=1, env=WRONG_FOR_WIDE | {"NITI_CUDA_GRAPHS": "off"}, **wide)
    assert usual["graph_launches"] > 0 == plain["graph_launches"]
    assert usual["model_sha256"] == plain["model_sha256"]


def test_prediction_on_a_gpu_is_tested_first(wide):
    niti("train", epochs=1, out="m", **wide)
    for command, flags in (
        ("eval", {"weights": "m", "test": "wide.npz"}),
        ("predict", {"weights": "m", "data": "wide.npz"}),
        ("aggregator", {"init": "m", "test": "wide.npz", "listen": "127.0.0.1:0", "http": "off"}),
    ):
        said = refusal(command, backend="cuda", env=WRONG_FOR_WIDE, **flags)
        assert "fails its self-test" in said
    asked = {"weights": "m", "data": "wide.npz"}
    on_gpu = result("predict", backend="cuda", env=MODULE, **asked)
    assert on_gpu == result("predict", **asked) | {"backend": "cuda"}


def test_a_simulation_opens_one_engine_on_a_gpu(wide):
    assert counts("simulate", workers=4, threads=4, rounds=1, **wide)["most_streams"] == 1
