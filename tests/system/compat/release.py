"""The release that `./run compat` is trying."""

import os
from pathlib import Path

from harness import result

RELEASE = Path(os.environ["RELEASE_FOLDER"])
OLD = RELEASE / "usr/bin/niti"
IS_0_1 = RELEASE.name == "06d0b9f"


def released_hash(**job):
    return result("simulate", program=OLD, data="blobs", workers=4, **job)["model_sha256"]
