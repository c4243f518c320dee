"""How closely each ONNX network in a folder, once imported, agrees with ONNX Runtime.

The figure is the cosine between the two programs' outputs, each less its mean over the samples. A
network with several outputs gets the least of theirs. Networks that take images get the photos, and
others get normal noise. Calibration uses other samples than those that are scored.

The first two columns are ONNX Runtime against itself: with only its input rounded to int8, and then
with its convolutions' weights and outputs rounded too. An untrained network with batch norm can
magnify each rounding many times.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime
from PIL import Image

from bench.common import BIN, output
from bench.simulated_int8 import simulated


def samples_for(dims: list[int], photos: list[Path], seed: int) -> np.ndarray:
    """Pixel values from 0 to 255, or noise like them, in the network's own order."""
    if len(dims) != 3 or min(dims[0], dims[2]) > 3:
        return np.random.default_rng(seed).normal(115, 60, (len(photos), *dims)).astype("f4")
    first = dims[0] <= 3
    height, width, channels = (*dims[1:], dims[0]) if first else dims
    pictures = [Image.open(path).convert("RGB").resize((width, height)) for path in photos]
    pixels = np.stack([np.asarray(picture) for picture in pictures])[..., :channels].astype("f4")
    return np.ascontiguousarray(pixels.transpose(0, 3, 1, 2)) if first else pixels


def rounded(samples: np.ndarray) -> np.ndarray:
    """To int8, with an exponent for each sample."""
    largest = np.abs(samples).max(tuple(range(1, samples.ndim)), keepdims=True)
    unit = 2 ** np.ceil(np.log2(largest / 127))
    return np.asarray(np.round(samples / unit) * unit, "f4")


def cosine(ours: np.ndarray, theirs: np.ndarray) -> float:
    a, b = (x.reshape(len(x), -1).astype("f8") for x in (ours, theirs))
    a, b = a - a.mean(0), b - b.mean(0)
    return float((a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum()))


def measure(path: Path, given: argparse.Namespace, folder: Path) -> list[float]:
    """The two ceilings, the cosine without calibration, and that with it if it is asked for."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    # Its fused integer kernels do not give exactly what a quantized graph says.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(path, options)
    (source,) = session.get_inputs()
    photos = sorted(given.photos.rglob("*.jpg"))
    photos = [photos[i] for i in np.random.default_rng(given.seed).permutation(len(photos))]
    scored = samples_for(source.shape[1:], photos[: given.samples], given.seed)
    others = samples_for(source.shape[1:], photos[given.samples :][:32], given.seed + 1)
    np.savez(folder / "scored.npz", x=scored)
    np.savez(folder / "others.npz", x=others)
    inputs = (scored - given.mean) / given.deviation

    def run(network: onnxruntime.InferenceSession, samples: np.ndarray) -> list[np.ndarray]:
        rows = [network.run(None, {source.name: x[None]}) for x in samples]
        return [np.stack(column) for column in zip(*rows, strict=True)]

    answers = run(session, inputs)
    model, results = folder / "model.safetensors", folder / "results.npz"
    scaling = ["--mean", given.mean, "--deviation", given.deviation]
    ceilings = (session, onnxruntime.InferenceSession(simulated(path), options))
    cosines = [min(map(cosine, run(network, rounded(inputs)), answers)) for network in ceilings]
    for more in [[], ["--calibrate", folder / "others.npz"]][: 1 + given.calibrate]:
        output(given.niti, "import", path, "--task", "raw", "--out", model, *scaling, *more)
        data = ["--data", folder / "scored.npz", "--threads", 1]
        output(given.niti, "predict", "--weights", model, *data, "--raw", results)
        with np.load(results) as ours:
            cosines.append(min(map(cosine, ours.values(), answers)))
    return cosines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="+", help="ONNX files, or folders of them")
    parser.add_argument("--photos", type=Path, required=True, help="a folder of JPEG files")
    parser.add_argument("--samples", type=int, default=32)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--mean", type=float, default=115.0)
    parser.add_argument("--deviation", type=float, default=60.0)
    parser.add_argument("--calibrate", action="store_true", help="also measure with calibration")
    parser.add_argument("--niti", type=Path, default=BIN / "niti")
    given = parser.parse_args()
    for place in given.networks:
        for path in sorted(place.glob("*.onnx")) if place.is_dir() else [place]:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    row = [f"{value:.4f}" for value in measure(path, given, Path(folder))]
                except RuntimeError as error:
                    row = [str(error).splitlines()[-1]]
            print(path.stem, *row, sep="\t", flush=True)


if __name__ == "__main__":
    main()
