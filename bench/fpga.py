"""Synthesises the FPGA's units with Yosys, and writes their table beside the paper's."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

from bench.common import ROOT, cores, output, publish

DESIGN = sorted((ROOT / "core/backend/fpga/rtl").glob("*.sv"))
# How many LUTs each kind of cell takes.
LUTS = {r"LUT\d|INV|SRL\w+": 1, r"RAM32M|RAM64M": 4, r"RAM32M16|RAM64M8": 8, r"RAM\d+X1D": 2}
# Each unit's module and parameters, and the paper's cycles, LUTs, flip-flops and DSP blocks.
UNITS: dict[str, tuple[str, dict[str, int], tuple[int, ...]]] = {
    "Array": ("systolic_array", {}, (37, 18531, 24656, 1024)),
    "Array, paired": ("systolic_array", {"PAIRED": 1}, ()),
    "Update": ("update_unit", {}, (3, 7424, 2592, 0)),
    "Nearest": ("round_unit", {"ROUNDINGS": 1}, (3, 3328, 608, 0)),
    "Stochastic": ("round_unit", {"ROUNDINGS": 2}, (3, 4928, 1728, 0)),
    "Pseudo-stochastic": ("round_unit", {"ROUNDINGS": 4}, (3, 3680, 640, 0)),
    "Range search": ("range_search", {}, ()),
    "The whole design": ("accelerator", {}, ()),
}


def resources(module: str, parameters: dict[str, int]) -> list[int]:
    """LUTs, flip-flops and DSP blocks."""
    script = [f"read_verilog -defer -sv {path}" for path in DESIGN]
    # `hierarchy -chparam` crashes Yosys 0.23 on these modules.
    script += [
        f"chparam -set {name} {value} $abstract\\{module}" for name, value in parameters.items()
    ]
    script += [f"hierarchy -top {module}", "synth_xilinx -family xcup -noiopad", "stat"]
    report = output("yosys", "-p", "; ".join(script)).rpartition("Number of cells:")[2]
    cells = {name: int(count) for name, count in re.findall(r"^ +(\S+) +(\d+)$", report, re.M)}

    def count(pattern: str) -> int:
        return sum(number for name, number in cells.items() if re.fullmatch(pattern, name))

    if count(r"\$.*|RAMB.*|LD.E"):
        raise RuntimeError(f"{module} has cells that the table would leave out: {cells}")
    luts = sum(size * count(pattern) for pattern, size in LUTS.items())
    return [luts, count(r"FD.E"), count("DSP48E2")]


def main() -> None:
    cycles = json.loads(output(ROOT / "build-fpga/bin/niti_fpga_cycles"))
    side, large = cycles["side"], cycles["large_size"]
    with ThreadPoolExecutor(cores()) as pool:
        found = pool.map(lambda unit: resources(*unit[:2]), UNITS.values())
    tile = cycles["two_tiles"] - cycles["tile"]
    rows = [["Unit", "Cycles", "LUTs", "Flip-flops", "DSP blocks"]]
    for (name, (module, _, paper)), ours in zip(UNITS.items(), found, strict=True):
        latency = {"systolic_array": tile, "round_unit": 3, "accelerator": ""}.get(module, 1)
        figures = [str(latency), *(f"{figure:,}" for figure in ours)]
        theirs = [f" ({figure:,})" for figure in paper] or [""] * 4
        rows.append([name, *(own + other for own, other in zip(figures, theirs, strict=True))])
    publish(
        "fpga.md",
        "fpga",
        f"{output('yosys', '-V').partition(' (')[0]}, at {side} x {side}; the paper's figures are "
        f"in brackets. From its command to its last write, one tile takes {cycles['tile']} cycles, "
        f"and an update of {side} rows {cycles['update']}. Over a product of {large} x {large} x "
        f"{large}, the array is {large**3 / side**2 / cycles['large']:.1%} busy.",
        rows,
    )


if __name__ == "__main__":
    main()
