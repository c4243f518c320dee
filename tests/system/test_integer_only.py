"""No floating point between the int8 input and the int8 weights. Each check has a control."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from harness import BUILD, ROOT, run

# Moves, shuffles and bitwise operations on vector registers are not arithmetic.
X86 = (
    r"v?(add|sub|mul|div|sqrt|min|max|rcp|rsqrt|round|rndscale|hadd|cmp\w*|u?comi)[ps][sdh]"
    r"|v?cvt\w+|vfn?m\w+|f(add|sub|mul|div|ld|ild)\w*"
)
ARM = r"f(add|sub|mul|div|sqrt|ml[as]|n?madd|n?msub|min|max|cmp|cvt|rint)\w*|[su]cvtf"
PTX_FLOAT = r"\.(b?f16|f32|f64|tf32)\b"
CONTROL = "void Scale(int* x) { for (int i = 0; i < 64; ++i) x[i] = x[i] * 0.3f; }\n"
INDEXED = "void Turn(int* x) { int a[64]; for (int i = 0; i < 64; ++i) a[x[i]] = i; *x = a[*x]; }"


def stack_bytes(nvcc, ptx):
    """Each kernel's frame and spills."""
    said = run(nvcc, "--cubin", "-arch=sm_86", "-Xptxas=-v", ptx).stderr
    return [int(size) for size in re.findall(r"(\d+) bytes (?:stack frame|spill)", said)]


def float_instructions(path):
    listing = run("objdump", "-d", "--no-show-raw-insn", path).stdout
    assert listing.count("\n") > 10
    return re.findall(rf":\t(?:\{{\w+\}} )?((?:{X86}|{ARM}))\s", listing)


def test_the_vector_kernels_have_no_float_arithmetic():
    assert float_instructions(BUILD / "core/backend/libniti_cpu.a") == []
    Path("control.cc").write_text(CONTROL)
    run("c++", "-O3", "-c", "control.cc")
    assert float_instructions("control.o")


def test_the_compiler_forbids_floats_in_the_core():
    forbidden = set()
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        if "-mgeneral-regs-only" in entry["command"]:
            included = re.findall(r'#include "(/.+\.cc)"', Path(entry["file"]).read_text())
            forbidden |= {Path(name) for name in [entry["file"], *included]}
    folders = [
        "dsp",
        "nn",
        "ops",
        "graph",
        "runtime",
        "firmware",
        "federation",
        "backend/reference",
    ]
    sources = {source for name in folders for source in (ROOT / "core" / name).rglob("*.cc")}
    sources |= set((ROOT / "core/privacy").glob("*.cc")) - {ROOT / "core/privacy/accountant.cc"}
    assert len(sources) > 10 and sources <= forbidden
    Path("control.cc").write_text(CONTROL)
    assert "error" in run("c++", "-O2", "-mgeneral-regs-only", "-c", "control.cc", status=1).stderr


def needs_when_built_bare(*sources):
    """The symbols that the sources need from elsewhere, or None if they do not compile so."""
    flags = ["-ffreestanding", "-fno-exceptions", "-fno-rtti", "-fno-stack-protector", "-fno-pic"]
    flags += ["-std=c++20", "-O1", "-mgeneral-regs-only", f"-I{ROOT}", "-nostdlib", "-r"]
    if subprocess.run(["g++", *flags, *sources, "-o", "bare.o"], check=False).returncode != 0:
        return None
    return set(run("nm", "--undefined-only", "--just-symbols", "bare.o").stdout.split())


def test_the_runtime_needs_no_heap_threads_exceptions_or_floats():
    allowed = {"memset", "memcpy"}
    sources = sorted([*(ROOT / "core/runtime").rglob("*.cc"), *ROOT.glob("core/firmware/*.cc")])
    assert len(sources) > 5 and needs_when_built_bare(*sources) <= allowed
    assert "RunPlan" in run("nm", "bare.o").stdout
    for control in (
        "int* Heap() { return new int; }",
        "#include <thread>\nvoid Thread() { std::thread([] {}).join(); }",
        "void Throw() { throw 1; }",
        CONTROL,
    ):
        Path("control.cc").write_text(control)
        needs = needs_when_built_bare("control.cc")
        assert needs is None or needs - allowed, control


@pytest.mark.skipif(not (BUILD / "lib/niti/libniti-cuda.so").exists(), reason="built without CUDA")
def test_the_gpu_kernels_have_no_floats_and_no_stacks():
    ptx = ""
    stacks = []
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        if "-x cu" in entry["command"]:
            nvcc = entry["command"].split()[0]
            assert all(f"[sm_{sm}]" in entry["command"] for sm in (75, 80, 87, 90))
            run(
                nvcc,
                "--ptx",
                "-x",
                "cu",
                "-std=c++20",
                "--expt-relaxed-constexpr",
                f"-I{ROOT}",
                entry["file"],
                "-o",
                "kernels.ptx",
            )
            ptx += Path("kernels.ptx").read_text()
            stacks += stack_bytes(nvcc, "kernels.ptx")
    assert "UpdateKernel" in ptx and "GatherRows" in ptx and "PlainProduct" in ptx
    assert re.findall(PTX_FLOAT, ptx) == []
    assert len(stacks) > 100 and max(stacks) == 0
    Path("control.cu").write_text(f"__global__ {CONTROL} __global__ {INDEXED}")
    run(nvcc, "--ptx", "control.cu")
    assert re.findall(PTX_FLOAT, Path("control.ptx").read_text())
    assert max(stack_bytes(nvcc, "control.ptx")) > 0


def test_the_program_needs_no_cuda_library():
    libraries = run("ldd", BUILD / "bin/niti").stdout
    assert "libgrpc" in libraries and "libcu" not in libraries.replace("libcurl", "")
