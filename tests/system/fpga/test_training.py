"""Training on the simulated FPGA. `./run fpga` builds the module that FPGA_MODULE names."""

import os

import numpy as np
import pytest
from harness import FASHION, niti, refusal, result

MODULE = {"NITI_FPGA_MODULE": os.environ.get("FPGA_MODULE", "")}
FPGA = {"backend": "fpga-sim", "env": MODULE}
PAPER = {"model": "mlp", "recipe": "paper"}


def test_a_hundred_steps_on_fashion_mnist_reach_the_cpus_hash():
    niti("partition", data=FASHION, parts=18, out="parts")
    job = PAPER | {"data": "parts/0.npz", "test": "parts/test.npz", "batch": 32, "epochs": 1}
    assert len(np.load("parts/0.npz")["y"]) > 100 * 32
    ours = result("train", **job, **FPGA)
    assert (ours["backend"], ours["model_sha256"]) == (
        "fpga-sim",
        result("train", **job)["model_sha256"],
    )
    assert ours["accuracy"] > 0.6


@pytest.mark.parametrize("rounding", ["nearest", "stochastic", "pseudo-stochastic"])
def test_each_rounding_in_each_place(data, rounding):
    job = PAPER | {"data": data, "epochs": 1, "batch": 150}
    job |= {f"{place}_rounding": rounding for place in ("activation", "error", "gradient")}
    assert result("train", **job, **FPGA)["model_sha256"] == result("train", **job)["model_sha256"]


def test_a_fleet_with_one_fpga_reaches_the_cpus_hash(parts, fleet):
    job = PAPER | {"rounds": 3, "local_epochs": 2, "batch": 64}
    aggregator = fleet.aggregator(min_workers=4, **job)
    card = fleet.worker(aggregator.address, 0, json=True, **FPGA)
    fleet.workers(aggregator.address, [1, 2, 3])
    theirs = result("simulate", data="blobs", workers=4, **job)
    assert aggregator.ends()["model_sha256"] == theirs["model_sha256"]
    did = card.ends()
    assert (did["backend"], did["updates"]) == ("fpga-sim", 3)


def test_other_jobs_are_refused_with_the_reason(parts, fleet):
    assert "--recipe paper" in refusal("train", data="blobs", **FPGA)
    assert "'conv1' is a conv" in refusal("bench", model="lenet5", recipe="paper", **FPGA)
    worker = fleet.worker(fleet.aggregator().address, 0, **FPGA)
    worker.ends(2)
    assert "--recipe paper" in worker.log


def test_it_is_never_chosen_unasked(data):
    assert result("train", data=data, epochs=1, env=MODULE, **PAPER)["backend"] != "fpga-sim"
    assert "fpga-sim" not in result("doctor", env=MODULE)["backends"]
    assert "simulated array" in result("doctor", **FPGA)["findings"]["fpga-sim"]
