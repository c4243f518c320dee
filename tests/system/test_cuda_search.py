"""No CUDA toolkit, however unfit, fails the build."""

import os
import shutil
from pathlib import Path

import pytest
from harness import ROOT, run

REAL = shutil.which("nvcc") or shutil.which("nvcc", path="/usr/local/cuda/bin")
PATH = ":".join(p for p in os.environ["PATH"].split(":") if not Path(p, "nvcc").exists())
with_toolkit = pytest.mark.skipif(not REAL, reason="there is no CUDA toolkit")


def toolkit(version, compiles=""):
    nvcc = Path(f"cuda-{version}/bin/nvcc").absolute()
    nvcc.parent.mkdir(parents=True)
    nvcc.write_text(f"""#!/bin/sh
        [ "$1" != --version ] || exec echo "release {version}, V1"
        echo "{compiles}"; exit 1""")
    nvcc.chmod(0o755)
    return nvcc


def configure(*options, **env):
    """What CMake warns of, and whether the module would be built."""
    done = run(
        "cmake", "-G", "Ninja", "-S", ROOT, "-B", "build", "-DNITI_CORE_ONLY=ON", *options, env=env
    )
    return " ".join(done.stderr.split()), "niti_cuda" in Path("build/build.ninja").read_text()


@pytest.mark.parametrize(
    ("version", "compiles", "reason"),
    [
        ("11.8", "", "it is CUDA 11.8, and C++20 needs 12 or later"),
        ("12.0", "unsupported GNU version", "unsupported GNU version"),
        ("none", "", "it does not run"),
    ],
)
def test_an_unfit_toolkit_is_skipped_with_the_reason(version, compiles, reason):
    said, built = configure(CUDACXX=str(toolkit(version, compiles)))
    assert reason in said and not built


@with_toolkit
def test_a_toolkit_off_the_path_is_found_after_an_old_one_on_it_and_can_be_switched_off():
    old = toolkit("11.8")
    assert not configure(CUDACXX=str(old))[1]
    home = "" if Path("/usr/local/cuda/bin/nvcc").exists() else str(Path(REAL).parents[1])
    said, built = configure(PATH=f"{old.parent}:{PATH}", CUDA_HOME=home)
    assert built and (home or "it is CUDA 11.8" in said)
    assert configure("-DNITI_CUDA=OFF") == ("", False)
    assert configure("-DNITI_CUDA=ON")[1]
