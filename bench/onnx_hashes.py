"""Whether each ONNX network trains to one hash on several back ends and machines.

Every layer of a network takes two steps of squared error against random targets. A `--command` is a
`niti train` line with anything before or after it, such as an emulator or `--backend reference`.
"""

import argparse
import json
import shlex
import tempfile
from pathlib import Path

import numpy as np
import onnx

from bench.common import niti, output


def hashes(path: Path, commands: list[str], folder: Path) -> set[str]:
    """Of the model that each command trains. Raises RuntimeError if one leaves it as it was."""
    model, data, outputs = (folder / name for name in ("model.safetensors", "x.npz", "y.npz"))
    axes = onnx.load(path).graph.input[0].type.tensor_type.shape.dim[1:]
    random = np.random.default_rng(1)
    x = random.normal(size=(4, *(axis.dim_value for axis in axes))).astype("f4")
    np.savez(data, x=x)
    imported = niti("import", path, "--task", "raw", "--mean", 0, "--deviation", 1, "--out", model)
    niti("predict", "--weights", model, "--data", data, "--raw", outputs)
    with np.load(outputs) as arrays:
        targets = {name: random.normal(size=y.shape).astype("f4") for name, y in arrays.items()}
    np.savez(data, allow_pickle=False, x=x, **targets)
    job = ["--init", model, "--data", data, "--epochs", 1, "--batch", 2, "--freeze", 0]
    job += ["--out", folder / "trained.safetensors", "--json"]
    found = {json.loads(output(*shlex.split(line), *job))["model_sha256"] for line in commands}
    if imported["model_sha256"] in found:
        raise RuntimeError("no weight has changed")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="+")
    parser.add_argument("--command", action="append", required=True)
    given = parser.parse_args()
    all_agree = True
    for path in given.networks:
        with tempfile.TemporaryDirectory() as folder:
            found = hashes(path, given.command, Path(folder))
        print(path.stem, *(digest[:12] for digest in found), sep="\t", flush=True)
        all_agree &= len(found) == 1
    if not all_agree:
        raise SystemExit("some networks have more than one hash")


if __name__ == "__main__":
    main()
