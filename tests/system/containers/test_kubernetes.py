"""The Kubernetes files, on a real API server and under a real kubelet."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from database import PASSWORD, installation
from harness import FASHION, ROOT, blobs, run

HERE = Path(__file__).parent
PROGRAMS = ["containerd", "ctr", "runc", "etcd", "coredns", "ip", "kubectl", "kubelet"] + [
    f"kube-{part}" for part in ("apiserver", "controller-manager", "scheduler", "proxy")
]
LACKING = [program for program in PROGRAMS if not shutil.which(program)]
pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or bool(LACKING), reason=f"it needs root, and lacks {LACKING}"
)


def certs(*line):
    folder = ["--user=0", "--volume", f"{Path.cwd()}:/work", "--workdir=/work"]
    run("docker", "run", "--rm", "--network=none", *folder, "niti", "certs", *line)


@pytest.fixture(autouse=True)
def no_cgroups_left(folder):
    """The cluster's end kills its containers, and nothing is there to tidy up after them."""
    yield
    log = folder / "containerd.log"
    for name in set(re.findall(r"[0-9a-f]{64}", log.read_text() if log.exists() else "")):
        for pattern in ("k8s.io/", "*/k8s.io/"):
            for group in Path("/sys/fs/cgroup").glob(pattern + name):
                group.rmdir()


@pytest.fixture(autouse=True)
def images_and_secrets(folder):
    images = ["niti:0.3.0", "niti-demo:0.3.0"]
    for image in images:
        run("docker", "tag", image.split(":")[0], image)
    draft = run("docker", "create", "--entrypoint=sleep", "niti", "infinity").stdout.strip()
    run("docker", "commit", draft, "niti-pause")
    run("docker", "rm", draft)
    run("docker", "save", "--output", "images.tar", *images, "niti-pause")
    run("docker", "rmi", "niti-pause")

    certs("init", "--host", "aggregator")
    certs("issue", "relay", "--role", "relay", "--host", "relay")
    certs("issue", "node-a")
    Path("nodes").mkdir()
    shutil.copy("certs/ca.pem", "nodes")
    Path("nodes/node-a.pem").write_text(
        "".join(Path(f"certs/node-a/{part}.pem").read_text() for part in ("cert", "key"))
    )
    np.savez("data.npz", **blobs(800, 1))


def in_cluster(script, *more):
    line = [HERE / "cluster.sh", "images.tar", HERE / script, ROOT, "data.npz", *more]
    return run(*line).stdout.splitlines()


def test_the_pods_train_three_jobs_through_the_loss_of_the_aggregator():
    listed, restarts = in_cluster("in-cluster.sh")
    jobs = json.loads(listed)["jobs"]
    assert [(job["state"], job["rounds"]) for job in jobs] == [("finished", n) for n in (100, 5, 3)]
    assert jobs[-1]["accuracy"] > 0.9
    assert restarts.split() == ["0"] * 4


def test_a_fleet_and_a_simulation_lose_their_active_pod_and_keep_their_models():
    with installation() as home:
        fleet, slices = (
            json.loads(line)["jobs"][-1] for line in in_cluster("with-standby.sh", home, PASSWORD)
        )
    assert (fleet["state"], fleet["rounds"]) == ("finished", 200) and fleet["accuracy"] > 0.9
    job = ROOT / "deploy/kubernetes/simulation/job.toml"
    line = f"--data {FASHION} --workers 100 --partition dirichlet:0.5 --job /job.toml --json"
    place = ["--rm", "--network=none", "--volume", f"{job}:/job.toml:ro"]
    whole = run("docker", "run", *place, "niti-demo", "simulate", *line.split()).stdout
    assert slices["model_sha256"] == json.loads(whole)["model_sha256"]
