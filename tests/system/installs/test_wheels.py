"""The Python package as users get it. `./run installs` builds the wheels, and runs this."""

import re
import sys
import zipfile
from pathlib import Path

import pytest
from bare import FLEET, PACKAGES, bare_root, inside, isolated
from harness import BUILD, ROOT, run, undisturbed
from licences import check_licences

FROM_PYTHON = """
python -c '
import niti, numpy
*shares, test = [tuple(numpy.load(f"parts/{n}.npz").values()) for n in (0, 1, 2, 3, "test")]
print(niti.simulate(shares, test=test, rounds=3).sha256)'
"""
OURS = ["--no-index", "--find-links", PACKAGES, "niti"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_environment_trains_a_fleet_from_python_and_from_the_command_line(parts, source):
    run(sys.executable, "-m", "venv", "venv")
    if source == "wheel":
        run("venv/bin/pip", "install", "numpy")
        run("venv/bin/pip", "install", *OURS)
    else:
        run("venv/bin/pip", "install", f"git+file://{ROOT}", timeout=3600)
    installed = run("venv/bin/pip", "freeze").stdout.splitlines()
    assert [line.replace("==", " ").split()[0] for line in installed] == ["niti", "numpy"]
    said = isolated(
        "", FLEET + FROM_PYTHON, PATH=f"{Path('venv/bin').absolute()}:/usr/sbin:/usr/bin"
    )
    assert said.count(undisturbed(rounds=3)) == 2
    Path("typed.py").write_text("import niti\nwrong: int = niti.train([[1]], [1]).sha256\n")
    checked = run(
        sys.executable, "-m", "mypy", "--python-executable=venv/bin/python", "typed.py", status=1
    )
    assert 'expression has type "str"' in checked.stdout and "Found 1 error" in checked.stdout


def test_the_wheel_works_in_a_bare_debian_13_root(parts):
    root = bare_root("trixie", "python3-venv")
    run(
        sys.executable,
        "-m",
        "pip",
        "download",
        "--python-version=3.13",
        "--only-binary=:all:",
        "--dest=wheels",
        "numpy",
    )
    run("cp", *PACKAGES.glob("*.whl"), "wheels")
    install = """
    python3 -m venv venv
    . venv/bin/activate
    pip install --no-index --find-links wheels niti
    """
    assert inside(root, install + FLEET + FROM_PYTHON).count(undisturbed(rounds=3)) == 2


@pytest.mark.parametrize("order", ["niti, torch, grpc, onnx", "torch, grpc, onnx, niti"])
def test_a_pytorch_module_comes_in_and_a_fleet_tunes_it(order):
    neighbours = BUILD / "neighbours/bin"
    run(neighbours / "pip", "install", "--force-reinstall", "--no-deps", *OURS)
    run(
        neighbours / "python",
        "-c",
        f"import {order}\n" + Path(__file__).with_name("beside_torch.py").read_text(),
    )


def test_every_wheel_has_its_libraries_licences():
    wheels = list(PACKAGES.glob("*.whl"))
    assert wheels
    for wheel in wheels:
        top = Path(wheel.stem)
        with zipfile.ZipFile(wheel) as files:
            files.extractall(top)
        (folder,) = top.glob("*.dist-info/licenses/bundled")
        libraries = [re.sub(r"-[0-9a-f]{8}\.", ".", path.name) for path in top.glob("niti.libs/*")]
        check_licences(folder, libraries)
        assert all("Copyright" in (folder / name).read_text() for name in ("nanobind", "robin-map"))
