"""Checks that a build uses no file which its own packages would not bring to a bare machine.

On a machine that has more installed, a build can lean on a package that `packages.txt` lacks, and
then fail for everybody else. This lists what CMake found and read, what was linked and what was
included, and holds that against all that apt would install for the groups.

usage: found_files.py BUILD_FOLDER GROUP...
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The build leaves the cuda back end out if there is no toolkit, and CMake looks for LLVM's tools
# whatever the compiler is.
OPTIONAL = re.compile(r"cuda|nvcc|nvidia|dlltool", re.IGNORECASE)
ABSOLUTE_PATH = re.compile(r"(?<![\w.$})/])/[\w.+@/-]+")


def output(*line: str | Path) -> str:
    return subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout


def packages_of(groups: list[str]) -> set[str]:
    """The groups' packages, Debian's essential ones, and all that those depend on."""
    lines = [line.split() for line in (ROOT / "packages.txt").read_text().splitlines()]
    asked = [name for group, *names in lines if group.rstrip(":") in groups for name in names]
    installed = output("dpkg-query", "--show", "--showformat=${Package} ${Essential}\\n")
    asked += re.findall(r"^(\S+) yes$", installed, re.M)
    as_if_bare = ["--simulate", "--no-install-recommends", "-o", f"Dir::State::status={os.devnull}"]
    planned = re.findall(r"^Inst (\S+)", output("apt-get", *as_if_bare, "install", *asked), re.M)
    return set(planned) & set(installed.split())


def in_real_folder(path: str) -> Path:
    """A link stays as it is, since libfoo.so and libfoo.so.1 come from different packages."""
    return Path(os.path.realpath(os.path.dirname(path)), os.path.basename(path))


def files_of(packages: set[str]) -> set[Path]:
    listed = output("dpkg-query", "--listfiles", *packages).splitlines()
    return {in_real_folder(line) for line in listed if line.startswith("/")}


def files_used_by(build: Path) -> set[Path]:
    cache = (build / "CMakeCache.txt").read_text()
    found = re.findall(r"^([^#/][^:\n]*):(?:FILE)?PATH=(/.*)", cache, re.M)
    paths = {path for name, path in found if not OPTIONAL.search(name)}
    # Besides the libraries, this has every CMake file that was read.
    paths |= set(ABSOLUTE_PATH.findall((build / "build.ninja").read_text()))
    paths |= set(re.findall(r"^ +(/.*)", output("ninja", "-C", build, "-t", "deps"), re.M))
    files = {in_real_folder(path) for path in paths if not OPTIONAL.search(path)}
    own = (ROOT, build.resolve())
    return {file for file in files if file.is_file() and not any(map(file.is_relative_to, own))}


def through_alternatives(file: Path) -> Path:
    """No package owns a link such as /usr/bin/c++, so this gives the file that it stands for."""
    if file.is_symlink() and (link := file.readlink()).is_relative_to("/etc/alternatives"):
        return in_real_folder(str(link.readlink()))
    return file


def main(build: Path, groups: list[str]) -> int:
    brought = files_of(packages_of(groups))
    used = files_used_by(build)
    strays = sorted(file for file in used if through_alternatives(file) not in brought)
    for file in strays:
        print(f"{file} is used, and no package of '{' '.join(groups)}' in packages.txt brings it")
    print(f"{len(used) - len(strays)} of the {len(used)} files that {build} uses are accounted for")
    return 1 if strays else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
