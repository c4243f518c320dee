"""The product's build needs nothing of the tests', and the checks that keep it so can fail."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from harness import BUILD, ROOT, run

SCRIPTS = ROOT / "scripts"
TEST_PYTHON = f"-DNITI_TEST_PYTHON={sys.executable}"


def configure(*options, status=0, **env):
    line = ["cmake", "-S", ROOT, "-B", "build", "-G", "Ninja", "-DNITI_CUDA=OFF", *options]
    return run(*line, status=status, env=env).stderr


def broken(package, folder="elsewhere"):
    """A prefix with a CMake package that fails whoever looks for it."""
    path = Path(folder, f"lib/cmake/{package}/{package}Config.cmake")
    path.parent.mkdir(parents=True)
    path.write_text(f'message(FATAL_ERROR "{package} was looked for")')
    return Path(folder).absolute()


@pytest.mark.parametrize("preset", [[], ["--preset=release"], ["--preset=portable"]], ids=str)
def test_the_product_never_looks_for_a_tests_library(preset):
    for package in ("GTest", "benchmark", "nanobind"):
        prefix = broken(package)
    configure(*preset, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert "boost" not in Path("build/CMakeCache.txt").read_text().lower()


def test_the_product_drops_the_tests_from_a_folder_that_has_had_them():
    configure("--preset=tests", TEST_PYTHON)
    assert "niti_core_test" in Path("build/build.ninja").read_text()
    configure("--preset=release")
    assert "niti_core_test" not in Path("build/build.ninja").read_text()


def test_libraries_beside_the_path_do_not_stand_in_for_the_systems():
    prefix = broken("gRPC", "conda")
    (prefix / "bin").mkdir()
    shutil.copy("/bin/false", prefix / "bin/protoc")
    configure(PATH=f"{prefix}/bin:{os.environ['PATH']}")
    assert str(prefix) not in Path("build/build.ninja").read_text()
    shutil.rmtree("build")
    assert "gRPC was looked for" in configure(CMAKE_PREFIX_PATH=str(prefix), status=1)


@pytest.mark.parametrize(
    ("lack", "said"),
    [
        ("-DCMAKE_DISABLE_FIND_PACKAGE_GTest=ON", "GTest"),
        ("-DGTest_DIR={folder}/without-gmock", "need GoogleMock"),
        ("-DNITI_TEST_PYTHON=/absent/python", "tests/requirements.txt"),
    ],
)
def test_the_tests_fail_without_what_they_need(folder, lack, said):
    Path("without-gmock").mkdir()
    Path("without-gmock/GTestConfig.cmake").touch()
    assert said in configure("--preset=tests", TEST_PYTHON, lack.format(folder=folder), status=1)


def test_a_file_from_another_groups_package_is_found_out():
    check = [sys.executable, SCRIPTS / "found_files.py", "build", "build"]
    configure("--preset=release")
    assert "are accounted for" in run(*check).stdout
    configure("--preset=tests", TEST_PYTHON)
    said = run(*check, status=1).stdout
    assert "libboost_context.so is used" in said and "GTestConfig.cmake is used" in said
    configure("--preset=release")
    assert "are accounted for" in run(*check).stdout


def test_the_initialiser_check_agrees_with_what_the_compiler_does():
    Path("twice.cc").write_text("""
        int alive = 0;
        struct Part { Part() { ++alive; } ~Part() { --alive; } };
        struct Inner { Part part; int number = 1; };
        struct Outer { Inner inner; int last; };
        int Fail() { throw 1; }
        int main() {
          try { INITIALISE; } catch (int) {}
          return alive == 0 ? 0 : 3;
        }""")
    report = "import initialisers, sys; print(*initialisers.findings('twice.cc', sys.argv[1:]))"
    for code in ("Outer outer{.last = Fail()}", "Outer outer; outer.last = Fail()"):
        flags = ["-std=c++20", f"-DINITIALISE={code}"]
        found = run(sys.executable, "-c", report, *flags, env={"PYTHONPATH": str(SCRIPTS)}).stdout
        assert found.strip() in ("", "twice.cc:8: a throw near here destroys part of 'inner' twice")
        run("g++", *flags, "twice.cc")
        run("./a.out", status=3 if found.strip() else 0)


class TestTheCheckoutsCheck:
    @pytest.fixture(autouse=True)
    def checkout(self, folder):
        shutil.copy(ROOT / ".gitignore", folder)
        Path("tracked").write_bytes(bytes(1 << 20))
        Path("unfinished").write_text("work in progress")
        run("git", "init")
        run("git", "add", ".gitignore", "tracked")

    def said(self, script, status):
        return run(SCRIPTS / "check-checkout.sh", "sh", "-c", script, status=status).stderr

    def test_build_folders_and_earlier_changes_pass(self):
        assert self.said("mkdir build-asan; touch build-asan/file", 0) == ""
        self.said("exit 7", 7)

    @pytest.mark.parametrize("name", ["tuned.pt", "model.safetensors", "tracked", "unfinished"])
    def test_a_written_file_fails(self, name):
        assert name in self.said(f"echo > {name}", 1)

    def test_a_removed_file_fails(self):
        assert "tracked" in self.said("rm tracked", 1)

    def test_a_large_file_fails(self):
        Path("tracked").write_bytes(bytes((1 << 20) + 1))
        assert "over 1 MiB" in self.said("true", 1)


def test_the_version_is_the_same_everywhere():
    version = run(BUILD / "bin/niti", "--version").stdout.split()[1]
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("deploy/kubernetes/*/*.yaml")]
    text = "".join(page.read_text() for page in pages)
    assert set(re.findall(r"(?:niti[-:]|newTag: )(\d+\.\d+\.\d+)", text)) == {version}
