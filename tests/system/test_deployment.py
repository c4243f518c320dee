"""What can be checked of the shipped files without Docker, Kubernetes or a running systemd."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from harness import BUILD, ROOT, eventually, free_port, niti, run
from licences import check_licences

BIN = Path(sys.executable).parent
COMPOSE = ROOT / "docker/compose.yaml"
KUBERNETES = ROOT / "deploy/kubernetes"
ON_PATH = {"PATH": f"{BUILD}/bin:{os.environ['PATH']}"}
plain_build = pytest.mark.skipif(
    BUILD.name != "build", reason="a sanitized build is not for installing"
)


def localised(text, paths):
    """Replaces a container's paths and addresses with the test's."""
    return re.sub(
        "|".join(rf"(?<![\w.]){re.escape(path)}" for path in paths),
        lambda match: str(paths[match[0]]),
        text,
    )


def pod_of(name):
    *_, workload = yaml.safe_load_all((KUBERNETES / f"base/{name}.yaml").read_text())
    return workload["spec"]["template"]["spec"]


def test_the_files_match_their_schemas():
    assert (
        "ok"
        in run(BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE).stdout
    )
    run(BIN / "hadolint", ROOT / "docker/Dockerfile")
    manifests = [path for path in KUBERNETES.glob("*/*.yaml") if path.name != "kustomization.yaml"]
    assert run(BIN / "kubernetes-validate", "--strict", *manifests).stdout.count("INFO") == 9
    for path in KUBERNETES.glob("*/kustomization.yaml"):
        listed = yaml.safe_load(path.read_text())
        names = listed["resources"] + [p["path"] for p in listed.get("patches", []) if "path" in p]
        assert all((path.parent / name).exists() for name in names)
    services = yaml.safe_load(COMPOSE.read_text())["services"].values()
    assert all(
        port.startswith("127.0.0.1:") for service in services for port in service.get("ports", [])
    )


def test_the_compose_files_own_commands_finish_a_job(fleet, folder):
    variables = {"SHARES": "3", "ROUNDS": "2", "MIN_WORKERS": "3", "DASHBOARD_PORT": "1"}
    address, http = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    places = {
        name: folder / name[1:] for name in ("/authority", "/identity", "/shares", "/var/lib/niti")
    }
    for place in places.values():
        place.mkdir(parents=True)
    places |= {
        "/usr/local/lib/niti": ROOT / "docker",
        "0.0.0.0:7700": address,
        "aggregator:7700": address,
    }
    text = re.sub(
        r"\$\{(\w+):-([^}]*)\}",
        lambda match: variables.get(match[1], match[2]),
        COMPOSE.read_text(),
    )
    services = yaml.safe_load(localised(text, places))["services"]

    def start(name, **env):
        service = services[name]
        return fleet.start(
            *service.get("entrypoint", ["niti"]),
            *service["command"],
            env=ON_PATH | service.get("environment", {}) | env,
        )

    start("init").ends()
    authority = Path("identity/ca.pem").read_text()
    start("init").ends()
    assert Path("identity/ca.pem").read_text() == authority
    run(ROOT / "docker/healthcheck.sh", env={"NITI_HTTP": http}, status=1)
    workers = [start("worker") for _ in range(3)]
    for worker in workers:
        worker.says("still trying")
    start("worker").ends(2)
    aggregator = start("aggregator", NITI_HTTP=http)
    for worker in workers:
        worker.says("wrote the model of job")
    status = aggregator.status()
    assert (status["state"], status["updates"]) == ("finished", 6)
    assert sum(worker["samples"] for worker in status["workers"]) == 60_000
    run(ROOT / "docker/healthcheck.sh", env={"NITI_HTTP": http})
    niti("submit", rounds=1, wait=True, env=services["operator"]["environment"])
    assert aggregator.status()["updates"] == 3
    assert "DNS:aggregator" in run("openssl", "x509", "-text", "-in", "identity/cert.pem").stdout
    niti("certs", "revoke", "worker-1", dir="authority")
    eventually(lambda: any("revoked" in worker.log for worker in workers), "the revocation")


def test_the_kubernetes_pods_own_commands_finish_a_job(parts, fleet, folder):
    niti("certs", "init")
    niti("certs", "issue", "relay", role="relay")
    root, relay = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"

    def start(name, places):
        arguments = pod_of(name)["containers"][0]["args"]
        return fleet.start(
            "niti",
            *[localised(word, places) for word in arguments],
            env=ON_PATH | {"NITI_HTTP": "127.0.0.1:0", "NITI_ROUNDS": "3"},
        )

    aggregator = start(
        "aggregator",
        {
            "/job/": f"{KUBERNETES}/base/",
            "/var/lib/niti": folder,
            "/tls": "certs/aggregator",
            "0.0.0.0:7700": root,
        },
    )
    start("relay", {"/tls": "certs/relay", "aggregator:7700": root, "0.0.0.0:7700": relay})
    Path("secret").mkdir()
    shutil.copy("certs/ca.pem", "secret")

    def put_in_secret(node, **flags):
        niti("certs", "issue", node, **flags)
        both = "".join(Path(f"certs/{node}/{part}.pem").read_text() for part in ("cert", "key"))
        Path("next").write_text(both)
        Path("next").rename(f"secret/{node}.pem")

    workers = []
    for n in range(2):
        put_in_secret(f"node-{n}")
        Path(f"tls-{n}").mkdir()
        (sidecar,) = pod_of("worker")["initContainers"]
        places = {"/secret": "secret", "/tls": f"tls-{n}"}
        fleet.start(*[localised(w, places) for w in sidecar["command"]], env={"NODE": f"node-{n}"})
        eventually(Path(f"tls-{n}/own.pem").exists)
        workers.append(start("worker", places | {"relay:7700": relay, "/data": f"parts/{n}.npz"}))
    eventually(lambda: aggregator.status()["state"] == "finished")
    assert aggregator.status()["updates"] == 6
    niti("submit", aggregator=root, tls="certs/operator", rounds=1, min_workers=2, wait=True)
    assert aggregator.status()["updates"] == 2

    put_in_secret("node-0", renew=True)
    workers[0].says("took up new TLS files")
    assert sorted(path.name for path in Path("tls-0").iterdir()) == ["ca.pem", "own.pem"]


def test_the_indexed_jobs_own_command_takes_its_share_of_the_workers(data, fleet):
    folder = KUBERNETES / "simulation"
    job = yaml.safe_load((folder / "slices.yaml").read_text())["spec"]
    aggregator = fleet.aggregator(job=folder / "job.toml", model="mlp", rounds=2, test=data)
    places = {"aggregator:7700": aggregator.address, "/usr/share/datasets/fashion-mnist": data}
    line = [localised(word, places) for word in job["template"]["spec"]["containers"][0]["args"]]
    for index in range(min(job["completions"], job["parallelism"])):
        fleet.start("niti", *line, env=ON_PATH | {"JOB_COMPLETION_INDEX": str(index)})
    assert aggregator.ends()["updates"] == 200


def test_no_pod_mounts_a_file_that_would_never_be_updated():
    manifests = list(KUBERNETES.glob("*/*.yaml"))
    assert len(manifests) > 3
    assert [path for path in manifests if re.search(r"subPath\w*:", path.read_text())] == []


def test_the_cuda_drop_in_makes_every_device_file():
    text = (ROOT / "deploy/systemd/cuda.conf").read_text()
    made = set()
    for flags in re.findall(r"^ExecStartPre=.*nvidia-modprobe (.*)", text, re.M):
        driver = "nvidia-uvm" if "-u" in flags.split() else "nvidia"
        made |= {(driver, minor) for minor in re.findall(r"-c=(\d+)", flags)}
    assert made == {("nvidia-uvm", "0"), ("nvidia", "0"), ("nvidia", "255")}


def test_the_licences_of_the_programs_libraries_can_be_gathered(folder):
    libraries = re.findall(r"(lib\S+) =>", run("ldd", BUILD / "bin/niti").stdout)
    run(ROOT / "scripts/licences.sh", "licences", *libraries)
    check_licences(folder / "licences", libraries)
    run(ROOT / "scripts/licences.sh", "others", "libunheard-of.so.1", status=1)


@plain_build
def test_the_installed_units_verify_and_are_hardened(folder):
    run("cmake", "--install", BUILD, "--prefix", folder / "usr")
    units = list((folder / "usr/lib/systemd/system").glob("*.service"))
    assert len(units) == 3
    for unit in units:
        unit.write_text(unit.read_text().replace("ExecStart=", f"ExecStart={folder}/usr/bin/"))
        assert unit.name not in run("systemd-analyze", "verify", unit).stderr
        run("systemd-analyze", "security", "--offline=true", "--threshold=30", unit)


@plain_build
def test_the_cuda_drop_in_opens_the_worker_to_the_gpu_alone(folder):
    run("cmake", "--install", BUILD, "--prefix", folder / "usr", "--component", "main")
    unit = folder / "usr/lib/systemd/system/niti-worker.service"
    unit.write_text(unit.read_text().replace("ExecStart=", f"ExecStart={folder}/usr/bin/"))

    def devices():
        said = run("systemd-analyze", "security", "--offline=true", "--threshold=30", unit).stdout
        return re.search(r"DeviceAllow=.*", said)[0]

    assert "nvidia" not in devices()
    Path(f"{unit}.d").mkdir()
    shutil.copy(ROOT / "deploy/systemd/cuda.conf", f"{unit}.d")
    assert "cuda.conf" not in run("systemd-analyze", "verify", unit).stderr
    assert "char-nvidia*" in devices()


@plain_build
def test_an_application_builds_against_the_installed_package(fleet, folder):
    run("cmake", "--install", BUILD, "--prefix", folder / "usr")
    shutil.copytree(ROOT / "examples/thermostat", "source")
    run("cmake", "-S", "source", "-B", "app", f"-DCMAKE_PREFIX_PATH={folder}/usr")
    run("cmake", "--build", "app")
    aggregator = fleet.aggregator(test=None, min_workers=2, rounds=10)
    for name in "ab":
        fleet.start("app/thermostat", "learn", aggregator.address, name)
    model = aggregator.ends()["out"]
    assert [
        run("app/thermostat", "judge", model, celsius, 50).stdout.split()[0]
        for celsius in (12, 20, 29)
    ] == ["cold", "fine", "hot"]
    assert "cannot read absent" in run("app/thermostat", "judge", "absent", 1, 1, status=1).stderr


@plain_build
def test_the_package_has_its_files_and_dependencies(folder):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder)
    (package,) = folder.glob("niti_*.deb")
    contents = run("dpkg-deb", "--contents", package).stdout
    for name in (
        "bin/niti",
        "niti-worker.service",
        "completions/niti",
        "include/niti/niti.h",
        "niti-config.cmake",
    ):
        assert name in contents
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    assert "libgrpc++" in depends and "libsqlite3" in depends and "cublas" not in depends
