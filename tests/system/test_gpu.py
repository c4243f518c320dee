"""The real cuda back end, loaded as a module, on the stand-in for CUDA."""

import pytest
from harness import BUILD, niti, refusal, result

MODULE = {"NITI_CUDA_MODULE": str(BUILD / "lib/libniti_cuda_stand_in.so")}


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
        ({"STAND_IN_MISCALCULATES": "1"}, {}, "fails its self-test"),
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
