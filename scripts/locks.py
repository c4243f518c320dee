"""Fails if a C++ file has a lock that Clang's thread-safety analysis cannot check.

The analysis, which clang-tidy runs, sees only the types of core/base/mutex.h, and proves nothing
about a mutex that no annotation names. So other kinds of lock are refused, and each mutex must be
named by an annotation in the file that declares it, or else say "guards no data:" and why.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WRAPPERS = {"core/base/mutex.h", "core/base/cond_var.h"}
UNCHECKED = re.compile(
    r"\bstd::(\w*mutex|lock_guard|\w+_lock|lock|condition_variable\w*)\b"
    r"|\b(absl|grpc|grpc_core)::(\w+::)?(\w*Mutex|\w*MutexLock|CondVar)\b"
    r"|\bpthread_(mutex|rwlock|spin|cond)\w+"
    r"|(?i:no_thread_safety_analysis)|\bNITI_THREAD_SAFETY\b"
)
DECLARATION = re.compile(r"\b(?:Recursive)?Mutex (\w+)")


def problems(path: str, text: str) -> Iterator[str]:
    lines = [line.partition("//") for line in text.splitlines()]
    code = "\n".join(before for before, _, _ in lines)
    named = set(re.findall(r"\bNITI_(?:GUARDED_BY|REQUIRES)\(\s*(\w+)\)", code))
    for number, (line, _, comment) in enumerate(lines, 1):
        if unchecked := UNCHECKED.search(line):
            yield f"{path}:{number}: {unchecked[0]} escapes the analysis; see core/base/mutex.h"
        mutex = DECLARATION.search(line)
        if mutex and mutex[1] not in named and "guards no data:" not in comment:
            yield f"{path}:{number}: nothing is NITI_GUARDED_BY({mutex[1]})"


def main() -> int:
    found = [
        problem
        for path in sys.argv[1:]
        if path not in WRAPPERS
        for problem in problems(path, (ROOT / path).read_text())
    ]
    for problem in found:
        print(problem)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
