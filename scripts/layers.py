"""Fails if a file includes a header from a folder above its own in docs/architecture.md's table.

A row covers its folder's subfolders too, unless any of them has a row: then each needs its own.
Tests, benchmarks and other files outside the table's top-level folders may include anything.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TABLE = "docs/architecture.md"
# Neither of these is above the other: they meet only on the wire.
APART = {"server", "client"}


def read_folders(page: str) -> list[str]:
    """The first column of the table under "Layout", from top to bottom."""
    section = page.partition("\n## Layout\n")[2].partition("\n## ")[0]
    return re.findall(r"^\| `([\w/]+/)` \|", section, re.MULTILINE)


def folder_of(path: str, folders: list[str]) -> str | None:
    """The row that covers a file, if one does."""
    row = max((folder for folder in folders if path.startswith(folder)), key=len, default=None)
    if row is None or "/" not in path.removeprefix(row):
        return row
    is_split = any(folder != row and folder.startswith(row) for folder in folders)
    return None if is_split else row


def top(path: str) -> str:
    return path.partition("/")[0]


def problems(path: str, text: str, folders: list[str]) -> Iterator[str]:
    tops = {top(folder) for folder in folders}
    if top(path) not in tops:
        return
    own = folder_of(path, folders)
    if own is None:
        yield f"{path}: its folder has no row in {TABLE}"
        return
    for number, line in enumerate(text.splitlines(), 1):
        include = re.match(r'\s*#\s*include "(.+)"', line)
        if not include:
            continue
        header = include[1]
        other = folder_of(header, folders)
        if {top(path), top(header)} == APART:
            yield f"{path}:{number}: includes {header}, but server and client must stay apart"
        elif other is not None and folders.index(other) < folders.index(own):
            yield f"{path}:{number}: includes {header}, but {other} is above {own} in {TABLE}"


def main() -> int:
    folders = read_folders((ROOT / TABLE).read_text())
    if not folders:
        sys.exit(f"{TABLE} has no table of folders under 'Layout'")
    found = [
        problem
        for path in sys.argv[1:]
        for problem in problems(path, (ROOT / path).read_text(), folders)
    ]
    for problem in found:
        print(problem)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
