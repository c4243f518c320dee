"""The archives on systems that have nothing else. `./run installs` builds them, and runs this."""

import shutil
import tarfile
from pathlib import Path

import pytest
from bare import FLEET, PACKAGES, bare_root, inside
from harness import FASHION, ROOT, niti, preloading, refusal, result, run, undisturbed
from licences import check_licences
from PIL import Image

EMULATORS = {
    "arm64": ["qemu-aarch64", "-cpu", "cortex-a72", "-L", "/usr/aarch64-linux-gnu"],
    "armhf": ["qemu-arm", "-cpu", "cortex-a7", "-L", "/usr/arm-linux-gnueabihf"],
}


def unpacked(architecture, into="."):
    (archive,) = PACKAGES.glob(f"niti-*-{architecture}.tar.gz")
    with tarfile.open(archive) as files:
        files.extractall(into)
    return Path(into, archive.name.removesuffix(".tar.gz")).absolute()


def emulated(architecture):
    """The cross compiler's folder has glibc, GCC's libraries and nothing else."""
    script = Path(f"niti-{architecture}").absolute()
    line = " ".join([*EMULATORS[architecture], f"{unpacked(architecture)}/bin/niti"])
    script.write_text(f'#!/bin/sh\nexec {line} "$@"\n')
    script.chmod(0o755)
    return script


@pytest.mark.parametrize("suite", ["bookworm", "trixie"])
def test_the_archive_trains_a_fleet_in_a_bare_root(parts, folder, suite):
    program = unpacked("x86_64").name
    said = inside(bare_root(suite), f"PATH=/mnt/{program}/bin:$PATH\n{FLEET}")
    assert undisturbed(rounds=3) in said


def test_arm_workers_join_an_x86_aggregator_and_reach_its_hash(folder, fleet):
    job = {"model": "lenet5", "rounds": 2, "local_steps": 8, "secure_aggregation": True}
    niti("partition", data=FASHION, parts=4, out="parts")
    # Beyond 2038, where a 32-bit time_t ends.
    niti("certs", "init", days=7000)
    aggregator = fleet.aggregator(min_workers=4, round_timeout=600, tls="certs/aggregator", **job)
    workers = []
    x86 = unpacked("x86_64") / "bin/niti"
    for n, program in enumerate([emulated("arm64"), emulated("armhf"), x86, x86]):
        niti("certs", "issue", f"worker-{n}", days=6000)
        workers.append(
            fleet.worker(aggregator.address, n, program=program, tls=f"certs/worker-{n}", json=True)
        )
    theirs = result("simulate", data=FASHION, workers=4, **job)
    assert aggregator.ends()["model_sha256"] == theirs["model_sha256"]
    did = [worker.ends() for worker in workers]
    assert [(own["backend"], own["updates"]) for own in did[:2]] == [("neon", 2), ("neon32", 2)]


@pytest.mark.parametrize("architecture", EMULATORS)
def test_an_arm_aggregator_reaches_the_x86_hash(data, architecture):
    theirs = result("simulate", data=data, workers=4, rounds=3, program=emulated(architecture))
    assert theirs["model_sha256"] == undisturbed(rounds=3)


@pytest.mark.parametrize("architecture", EMULATORS)
@pytest.mark.parametrize("name", ["cut.jpg", "cut.png"])
def test_a_damaged_image_is_refused_on_arm(architecture, name):
    Image.effect_noise((64, 64), 50).save(name)
    Path(name).write_bytes(Path(name).read_bytes()[:1000])
    said = refusal("inspect", name, task="anomaly", program=emulated(architecture))
    assert f"cannot read image {name}" in said


def test_a_name_that_only_nss_knows_resolves(parts, fleet):
    aggregator = fleet.aggregator(rounds=1)
    Path("hosts").write_text("127.0.0.1 hub.local\n")
    fleet.worker(
        aggregator.address.replace("127.0.0.1", "hub.local"),
        0,
        program=unpacked("x86_64") / "bin/niti",
        env=preloading("libnss_wrapper.so", NSS_WRAPPER_HOSTS=str(Path("hosts").absolute())),
    )
    assert aggregator.ends()["updates"] == 1


def test_the_archives_library_serves_an_application(folder):
    shutil.copytree(ROOT / "examples/thermostat", "source")
    run("cmake", "-S", "source", "-B", "app", f"-DCMAKE_PREFIX_PATH={unpacked('x86_64', 'opt')}")
    run("cmake", "--build", "app")
    libraries = run("ldd", "app/thermostat").stdout
    assert f"{folder}/opt/" in next(line for line in libraries.splitlines() if "libgrpc++" in line)
    assert "cannot read absent" in run("app/thermostat", "judge", "absent", 1, 1, status=1).stderr


@pytest.mark.parametrize("architecture", ["x86_64", *EMULATORS])
def test_the_archive_has_its_libraries_licences(architecture):
    top = unpacked(architecture)
    libraries = [path.name for path in (top / "lib/niti").iterdir()]
    check_licences(top / "share/doc/niti/licences", libraries)
