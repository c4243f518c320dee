"""How often imported networks give ONNX Runtime's class, without and with `--calibrate`.

python -m bench.calibration NET.onnx --mean M --deviation D --test PHOTOS --calibrate OTHER...

The network takes one photo with its channels first. Both programs get the same resized pixels. The
last row calibrates on every other test photo and scores the rest, and then the other way round.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from PIL import Image, ImageOps

from bench.common import niti


def photos_in(folder: Path, height: int, width: int) -> NDArray[np.uint8]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".jpg", ".jpeg", ".png"))
    return np.stack(
        [
            np.asarray(ImageOps.fit(Image.open(path).convert("RGB"), (width, height)))
            for path in paths
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("network", type=Path)
    parser.add_argument("--mean", required=True)
    parser.add_argument("--deviation", required=True)
    parser.add_argument("--side", type=int, default=224, help="of a photo, in pixels")
    parser.add_argument("--test", type=Path, required=True)
    parser.add_argument("--calibrate", type=Path, nargs="+", required=True)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = given.threads
    session = onnxruntime.InferenceSession(given.network, options)
    photos = photos_in(given.test, given.side, given.side)
    mean, deviation = (np.array(text.split(","), float) for text in (given.mean, given.deviation))
    inputs = (((photo - mean) / deviation).transpose(2, 0, 1)[None] for photo in photos)
    name = session.get_inputs()[0].name
    theirs = [session.run(None, {name: x.astype(np.float32)})[0].argmax() for x in inputs]

    threads = ["--threads", given.threads]
    facts = ["--mean", given.mean, "--deviation", given.deviation]
    facts += ["--input-shape", f"{given.side}x{given.side}x3"]
    with tempfile.TemporaryDirectory() as folder:
        model, test, half = (Path(folder, name) for name in ("model", "test.npz", "half.npz"))

        def agreement(scored: slice, *flags: object) -> list[bool]:
            np.savez(test, x=photos[scored])
            niti("import", given.network, *facts, *flags, "--out", model)
            rows = niti("predict", "--weights", model, "--data", test, *threads)["predictions"]
            return [int(row["class"]) == top for row, top in zip(rows, theirs[scored], strict=True)]

        def show(name: object, same: list[bool]) -> None:
            print(f"{name}: {np.mean(same):.1%} of {len(same)}", flush=True)

        show("no calibration", agreement(slice(None)))
        for data in given.calibrate:
            show(data, agreement(slice(None), "--calibrate", data, *threads))
        same = []
        for first in (0, 1):
            np.savez(half, x=photos[1 - first :: 2])
            same += agreement(slice(first, None, 2), "--calibrate", half, *threads)
        show("the other half", same)


if __name__ == "__main__":
    main()
