"""`export --format cpp` on the host. tests/system/mcu has the same on a Cortex-M4."""

import re
import subprocess
from pathlib import Path

import numpy as np
import onnx
import pytest
from graphs import Graph
from harness import blobs, niti, refusal, result, run
from made_up import predictions, write
from small_models import (
    KINDS,
    LAYERS,
    Trained,
    finished,
    motion_model,
    recording,
    sound_model,
    tones,
    trained,
    with_operators,
)

from bench.exported_cpp import CXX, Program

CHECKED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
MORE_LAYERS = [
    'type = "relu"; type = "relu6"',
    'type = "maxpool", kernel = 3, stride = 2, padding = 1; type = "relu"',
    'type = "conv", filters = 70, groups = 2, bias = true, stride = 2, padding = 3',
    'type = "conv", filters = 12, groups = 4; type = "relu6"',
    'type = "dropout", name = "b"; type = "add", inputs = ["a", "b"]; type = "silu"',
]


def built(model, *compiler_flags, **flags):
    model.export("out/", **flags)
    return Program.on_host(Path("out"), *compiler_flags)


def assert_equal(answers, predicted, model, count):
    same = predicted.equal(answers, model.classes)
    assert len(same) == count and same.all()


def example(folder="out"):
    """Built by the command that the README gives."""
    line = re.search(r"`(c\+\+ .*?)`", Path(folder, "README.md").read_text())[1]
    run("sh", "-c", line, cwd=folder)

    def answers(values, *flags, status=0):
        done = subprocess.run(
            [f"{folder}/example", *flags], input=values.tobytes(), capture_output=True, check=False
        )
        assert done.returncode == status, done.stderr
        return done.stdout.decode().splitlines()

    return answers


@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_predict_on_a_thousand_samples(kind):
    model = trained(kind)
    for own in (model, model.calibrated()):
        program, predicted = built(own), own.predicted()
        assert_equal(program("s", own.x), predicted, own, 1000)
        if kind in ("resnet8", "mobilenetv2"):
            assert_equal(program("b", own.x.astype(np.uint8)), predicted, own, 1000)
    assert not np.array_equal(predicted.raw, model.predicted().raw)


def test_every_operator_equals_predict():
    model = with_operators(*LAYERS, *MORE_LAYERS)
    for own in (model, model.calibrated()):
        wild = np.concatenate([own.x, own.x * 9, own.x / 999, own.x * 0])
        np.savez("wild.npz", x=wild)
        assert_equal(built(own, *CHECKED)("s", wild), own.predicted("wild.npz"), own, 128)


def test_a_network_with_several_outputs_gives_each_in_its_own_order():
    g = Graph(3, 8, 6)
    fine = g.Relu(g.conv("x", 8, 3, 3, 3, pads=[1] * 4))
    shared = g.conv(fine, 5, 8, 1, 1)
    outputs = [
        shared,
        g.gemm(g.Flatten(g.GlobalAveragePool(shared)), 5, 2),
        g.Tanh(g.conv(fine, 2, 8, 1, 1)),
    ]
    network = g.model()
    del network.graph.output[:]
    network.graph.output.extend(
        onnx.helper.make_tensor_value_info(name, 1, None) for name in outputs
    )
    onnx.save(network, "net.onnx")
    niti("import", "net.onnx", mean="1,2,3", deviation=2, out="m")
    sizes = 10 ** np.linspace(-3, 3, 40).reshape(-1, 1, 1, 1)
    model = finished([1, 2, 3] + np.random.default_rng(1).normal(size=(40, 8, 6, 3)) * sizes)
    for own in (model, model.calibrated()):
        assert_equal(built(own)("s", own.x), own.predicted(), own, 40)


@pytest.mark.parametrize("stride", [1, 5, 40])
def test_readings_make_the_windows_of_a_log(stride):
    model = motion_model()
    rows = model.x[:300, 0, 0].copy()
    rows[[0, 1, 50, 51, 52, 99], [0, 0, 1, 1, 0, 1]] = np.nan
    write("log.csv", ["x", "y"], np.where(np.isnan(rows), "", rows.astype(float).astype(str)))
    predicted = model.predicted("log.csv", "--stride", stride)
    assert_equal(built(model, stride=stride)("r", rows), predicted, model, (300 - 16) // stride + 1)


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 6000])
def test_sound_makes_the_windows_of_a_file_and_of_a_clip(rate):
    model = sound_model(epochs=3)
    program = built(model, *CHECKED, pcm_rate=rate, stride=3)
    levels = tones(6, 0.3, rate)
    levels[100:120] = -32768
    predicted = model.predicted(recording("long.wav", levels, rate), "--stride", 3)
    # Only the file's end completes its last window.
    assert len(predicted.rows) == 27
    assert_equal(program("r", levels), predicted, model, 27)
    for seconds in (0.001, 0.093, 0.2, 0.205, 0.37):
        clip = levels[rate // 5 :][: int(seconds * rate)]
        assert_equal(
            program("c", clip), model.predicted(recording("clip.wav", clip, rate)), model, 1
        )


def test_an_imported_network_of_sound_has_an_exponent_for_each_window():
    sound_model(epochs=3).export("net.onnx")
    flags = {"mean": 0, "deviation": 1, "sample_rate": 8000, "window": 10}
    niti("train", data="sounds", init="net.onnx", epochs=1, out="m", **flags)
    model, levels = Trained("m", None), tones(4, 0.3)
    predicted = model.predicted(recording("long.wav", levels))
    assert_equal(built(model)("r", levels), predicted, model, len(predicted.rows) - 1)


def test_the_example_prints_the_events_that_predict_does():
    model, levels = sound_model(), tones(12, 0.5, seed=1)
    flags = {"min_confidence": 0.7, "background": "low"}
    model.export("out/", **flags)
    events = [row["class"] for row in predictions("m", recording("long.wav", levels), **flags)]
    assert example()(levels, "--stream") == events and events.count("high") > 1


@pytest.mark.parametrize(
    ("kind", "column"), [("mlp", "class"), ("regress", "value"), ("anomaly", "score")]
)
def test_the_example_prints_each_answer_as_predict_does(kind, column):
    model = trained(kind)
    model.export("out", format="cpp")
    answers = example()
    assert answers(model.x) == [row[column] for row in predictions("m", "x.npz")]
    assert len(answers(model.x.reshape(-1)[:-1], status=2)) == 999


def test_names_from_the_data_stay_data():
    names = [
        '"); exit(3); ("',
        "*/ #error /*",
        "a\\",
        "??/",
        "%s%n",
        "@name@",
        "日本語",
        "\\0 \\x41",
    ]
    x, y = blobs(160, 1, (2,), len(names)).values()
    rows = [
        [*row, names[n % 3], names[label]] for n, (row, label) in enumerate(zip(x, y, strict=True))
    ]
    write("t.csv", [names[0], names[1], names[2], "label"], rows)
    Path("*").mkdir()
    Path('*/"\n.toml').write_text('layers = [{type = "dense"}]')
    niti("train", data="t.csv", model='*/"\n.toml', epochs=1, out="m")
    Trained("m", None).export("out/")
    Path("names.c").write_text(
        """#include <stdio.h>
        #include "out/model.h"
        int main(int count, char** words) {
          float row[MODEL_INPUT_SIZE] = {0, 0, 7, 7, 7};
          for (int i = 0; model_class_name(i); ++i) puts(model_class_name(i));
          for (int i = 0; model_input_name(i); ++i) puts(model_input_name(i));
          for (int n = 1; n < count; ++n) {
            const int known = model_set_category(row, 0, words[n]);
            printf("%d %g %g %g\\n", known, row[2], row[3], row[4]);
          }
        }"""
    )
    run("cc", "-c", "names.c")
    run(*CXX, "out/model.cc", "names.o", "-o", "names")
    values = sorted(names[:3])
    assert run("./names", values[1], "a", "a\\b").stdout.splitlines() == [
        *Trained("m", None).classes,
        *names[:2],
        *(f"{names[2]}={value}" for value in values),
        "1 0 1 0",
        "0 0 0 0",
        "0 0 0 0",
    ]
    assert set(Trained("m", None).classes) == set(names)


def test_it_needs_no_library_and_has_only_its_own_kernels():
    trained("mlp").export("out/")
    run(*CXX, "-O2", "-fno-stack-protector", "-fno-pic", "-c", "out/model.cc")
    assert set(run("nm", "--undefined-only", "--just-symbols", "model.o").stdout.split()) <= {
        "memcpy",
        "memset",
    }
    symbols = run("nm", "-C", "model.o").stdout
    assert "Convolution" in symbols and not re.search(
        "Depthwise|MaxPool|Mel|Resampled|kEntries", symbols
    )
    assert not any(
        Path("out/core", name).exists()
        for name in ("dsp", "runtime/pixelwise.h", "runtime/kernels")
    )


def test_cmake_links_two_models_into_one_program():
    first = trained("anomaly")
    first.export("pump/", name="pump")
    expected = first.predicted().rows[0]["score"]
    second = trained("regress")
    second.export("price/")
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(app C CXX)\nadd_subdirectory(pump)\n"
        "add_subdirectory(price)\nadd_executable(app app.c)\n"
        "target_link_libraries(app pump_model model)\n"
    )
    pump_row, house_row = (", ".join(map(repr, model.x[0].tolist())) for model in (first, second))
    Path("app.c").write_text(
        f"""#include <stdio.h>
        #include "pump_model.h"
        #include "model.h"
        int main(void) {{
          const float pump[] = {{{pump_row}}}, house[] = {{{house_row}}};
          const pump_answer* answer = pump_predict(pump);
          const double price = model_value(model_predict(house), 0);
          printf("%.17g %.17g", pump_score(answer), price);
        }}"""
    )
    run("cmake", "-G", "Ninja", "-B", "app")
    run("cmake", "--build", "app")
    found = [float(word) for word in run("app/app").stdout.split()]
    assert found == [expected, second.predicted("x.csv").rows[0]["value"]]


@pytest.mark.parametrize("kind", ["mlp", "conv1d", "ds-cnn", "regress", "anomaly"])
def test_the_sketch_links_as_arduino_builds_a_library(kind):
    trained(kind).export("out/", name="signal")
    assert "includes=signal_model.h\n" in Path("out/library.properties").read_text()
    Path("Arduino.h").write_text(
        """#include <stddef.h>
        struct { void begin(long) {} int available() { return 0; } void readBytes(char*, size_t) {}
          float parseFloat() { return 0; } long parseInt() { return 0; }
          void println(const char*) {} void println(double) {} } Serial;
        void setup(), loop();
        int main() { setup(); loop(); }"""
    )
    sketch = ["-x", "c++", "-include", "Arduino.h", "out/examples/predict/predict.ino"]
    run("c++", "-std=gnu++17", "-Iout/src", "-c", *sketch, "-o", "sketch.o")
    run("c++", "-std=gnu++17", "-Iout/src", *Path("out/src").glob("*.cpp"), "sketch.o")


def test_it_replaces_only_an_earlier_export():
    model = trained("anomaly")
    Path("mine").mkdir()
    Path("mine/model.cc").write_text("mine")
    assert "model.cc is in the way" in refusal("export", weights="m", out="mine/")
    assert "end the name in a slash" in refusal("export", weights="m", out="mine")
    assert [path.name for path in Path("mine").iterdir()] == ["model.cc"]
    assert "is empty" in refusal("export", weights="m", format="cpp", out="")
    assert "is a folder, and x.npz is a file" in refusal(
        "export", weights="m", format="cpp", out="x.npz"
    )
    model.export("out/")
    Path("out/notes.txt").write_text("mine")
    before = Path("out/constants.inc").read_text()
    model.export("out/", calibrate="x.npz")
    assert Path("out/constants.inc").read_text() != before and Path("out/notes.txt").exists()
    model.calibrated().export("same/")
    assert Path("out/constants.inc").read_text() == Path("same/constants.inc").read_text()
    Path("out/src/own_model.h").write_text("mine")
    assert "own_model.h is in the way" in refusal("export", weights="m", name="own", out="out/")
    model.export("out/", name="pump")
    assert {path.name for path in Path("out/src").glob("*.h")} == {"own_model.h", "pump_model.h"}


def test_the_folder_says_what_is_left_to_the_caller():
    write("t.csv", ["depth", "label"], [[n if n % 9 else -999, n // 40] for n in range(80)])
    niti("train", data="t.csv", missing_values="depth=-999", epochs=1, out="m")
    step = "treat these values as missing: depth=-999"
    assert result("export", weights="m", out="out/")["caller_must"] == [step]
    assert f"\n    {step}\n" in Path("out/README.md").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"name": "My Model"}, "is not a small letter"),
        ({"name": "9lives"}, "is not a small letter"),
        ({"stride": 2}, "takes single samples"),
        ({"pcm_rate": 16000}, "is for a model of sound"),
        ({"events": True}, "events need a classifier"),
    ],
)
def test_what_does_not_suit_the_model_is_refused(flags, cause):
    trained("anomaly")
    assert cause in refusal("export", weights="m", out="out/", **flags)
    assert not Path("out").exists()
