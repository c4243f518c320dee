"""The newer tasks as C++, as ONNX and from Python."""

import subprocess

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from harness import niti as command
from harness import result, run
from made_up import predictions
from scenes import METER, NAMES, meter, scene, tagged
from small_models import error
from task_cases import TASKS, case_of

import niti
from bench.exported_cpp import CXX


def trained(task):
    case = case_of(task)
    epochs = {} if task == "anomaly" else {"epochs": 40}
    command("train", data=case.shares[2], out="m", **case.flags | epochs)
    np.savez("x.npz", x=case.x)
    return case


def as_example_prints(task, rows):
    if task == "multilabel":
        return [row["classes"] for row in rows]
    if task != "detect":
        return [",".join(list(row.values())[2 : 3 if task == "anomaly" else None]) for row in rows]
    boxes = [
        [",".join(list(r.values())[2:-1]) for r in rows if r["row"] == str(n) and r["class"]]
        for n in range(1, 21)
    ]
    return [";".join(own) for own in boxes]


@pytest.mark.parametrize("task", TASKS)
def test_cpp_prints_what_predict_does_and_onnx_is_near(task):
    case = trained(task)
    flags = {"min_confidence": 0.05} if task == "detect" else {}
    command("export", weights="m", out="out/", **flags)
    run(*CXX, "-O1", "out/model.cc", "out/example.cc", "-o", "example")
    printed = subprocess.run("./example", input=case.x.tobytes(), capture_output=True, check=True)
    expected = as_example_prints(task, predictions("m", "x.npz", raw="raw.npz", **flags))
    assert printed.stdout.decode().splitlines() == expected and len(set(expected)) > 3

    ((name, own),) = np.load("raw.npz").items()
    x = np.pad(case.x, [(0, 0)] * 3 + [(0, 6)]) if task == "forecast" else case.x
    # Whitening magnifies the rounding of its inputs.
    for form, most in (("onnx", 0.2 if task == "anomaly" else 0.1), ("onnx-int8", 0.3)):
        report = result("export", weights="m", format=form, calibrate="x.npz", out="m.onnx")
        (theirs,) = onnxruntime.InferenceSession("m.onnx").run([name], {"input": x})
        assert (
            theirs.shape == own.shape
            and error(theirs, own) < most
            and report["output_error"] < most
        )


def test_a_forecast_follows_rows_and_their_times_on_a_device():
    trained("forecast")
    command("export", weights="m", out="out/")
    rows = meter(200, 5000, 9)[:30]
    calls = "".join(
        f"{{ const float row[] = {{{load}f, {heat}f, {total}f}};"
        f" model_set_time({np.datetime64(time, 's').astype(int)}); show(model_push(row)); }}\n"
        for time, heat, load, total in rows
    )
    source = f"""#include <stdio.h>
        #include "out/model.h"
        static void show(const model_answer* own) {{
          if (own) printf("%f\\n", model_value(own, 4));
        }}
        int main() {{ {calls} }}"""
    run(*CXX, "-xc++", "-", "out/model.cc", "-o", "device", input=source)
    expected = [float(row["value_load_3"]) for row in predictions("m", "held.csv")[:7]]
    assert [float(word) for word in run("./device").stdout.split()] == pytest.approx(
        expected, abs=1e-4
    )


def test_boxes_and_masks_from_arrays():
    photos, boxes, masks = zip(*map(scene, range(30)), strict=True)
    x = np.array([photo.resize((48, 32)) for photo in photos])
    y = [np.reshape(own, (-1, 5)) / [1, 2, 2, 2, 2] for own in boxes]
    detector = niti.train(x, y, task="detect", classes=NAMES, crop=2, epochs=120)
    assert detector.evaluate(x, y)["map50"] > 0.9
    found = detector.predict(x)
    assert (
        np.mean(
            [
                sorted(own.label) == sorted(NAMES[box[0]] for box in wanted)
                for own, wanted in zip(found, boxes, strict=True)
            ]
        )
        > 0.8
    )
    assert all((own.right <= 48).all() for own in found)
    empty = niti.train(x[:4], [np.zeros((0, 5))] * 4, task="detect", classes=NAMES, epochs=1)
    assert not any(len(own) for own in empty.predict(x[:4]))
    small = np.array(masks)[:, ::2, ::2] * 100
    segmenter = niti.train(x, small, task="segment", crop=2, epochs=30)
    assert (segmenter.predict(x) == small).mean() > 0.95


def test_forecasts_and_several_classes_from_frames():
    frame = pd.DataFrame(meter(600), columns=METER).set_index("time")
    frame.index = pd.to_datetime(frame.index)
    model = niti.train(frame, task="forecast", label_column="load", horizon=4)
    coming = model.predict(frame)
    assert coming.shape == (569, 4) and coming[-1] == pytest.approx(
        [row[2] for row in meter(4, 600)], abs=2.5
    )
    x, y = tagged(800, 1)
    model = niti.train(x, y, task="multilabel", epochs=30)
    assert (model.predict(x) == y).mean() > 0.95
    assert np.array_equal(model.predict(x, min_confidence=0.9), model.predict_proba(x) >= 0.9)
