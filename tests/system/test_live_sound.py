"""`predict --data -` on sound, and events."""

import csv
import io
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from harness import NITI, PATIENCE, eventually, refusal, words
from made_up import predictions, tone
from small_models import recording, sound_model, tones, trained


@pytest.fixture(autouse=True)
def model():
    return sound_model()


def piped(data, status=0, **flags):
    line = [NITI, *words("predict", weights="m", data="-", **flags)]
    done = subprocess.run(line, input=data, capture_output=True, timeout=PATIENCE, check=False)
    assert done.returncode == status, done.stderr
    return (
        done.stderr.decode() if status else list(csv.DictReader(io.StringIO(done.stdout.decode())))
    )


def as_on_stdin(path, **flags):
    rows = predictions("m", path, **flags)
    assert rows
    return [row | {"file": "stdin"} for row in rows]


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_and_raw_pcm_give_what_a_file_does(subtype):
    sound = np.stack([tones(5, 0.3, 11025, seed) for seed in (1, 2)], 1) / 2**15 * 0.9
    for name, kind in (("a.wav", "WAV"), ("b.wav", "WAVEX"), ("a.raw", "RAW")):
        soundfile.write(name, sound, 11025, subtype, format=kind)
    expected = as_on_stdin("a.wav")
    assert piped(Path("a.wav").read_bytes() + b"LIST" + bytes(9000)) == expected
    assert piped(Path("b.wav").read_bytes()) == expected
    name = {"PCM_U8": "u8", "FLOAT": "f32", "DOUBLE": "f64"}.get(subtype, "s" + subtype[4:])
    assert (
        piped(Path("a.raw").read_bytes(), pcm_format=name, pcm_channels=2, pcm_rate=11025)
        == expected
    )


@pytest.mark.parametrize("seconds", [0.05, 0.3, 2])
def test_a_recorder_may_not_know_its_length(seconds):
    levels = tones(1, seconds)
    whole = Path(recording("a.wav", levels)).read_bytes()
    expected = as_on_stdin("a.wav")
    for claim in (0, 0x7FFFF000, 0xFFFFFFFF):
        assert piped(whole[:40] + struct.pack("<I", claim) + whole[44:]) == expected
    assert piped(levels.tobytes() + b"\1") == expected


def test_each_answer_comes_before_the_sound_ends(fleet):
    listener = fleet.start(NITI, *words("predict", weights="m", data="-"), stdin=subprocess.PIPE)
    listener.child.stdin.write(tones(1, 0.5).tobytes())
    listener.child.stdin.flush()
    listener.says("raw PCM, 16-bit, 1 channel, at 8000 Hz")
    eventually(lambda: listener.out.read_text().count("\nstdin,") == 3)
    listener.child.stdin.close()
    listener.ends()


def test_what_is_not_pcm_is_refused():
    levels = tones(1, 0.5)
    soundfile.write("law.wav", levels, 8000, "ULAW")
    whole = Path(recording("a.wav", levels)).read_bytes()
    for data, cause in (
        (Path(recording("a.flac", levels)).read_bytes(), "neither WAV nor raw PCM"),
        (Path("law.wav").read_bytes(), "is compressed WAV"),
        (b"x,y\n1,2\n", "is text"),
        (b"", "has no sound"),
        (whole[:30], "ends within its WAV header"),
        (whole[:22] + bytes(2) + whole[24:], "has no channels"),
        (whole[:12] + whole[36:], "has no format"),
    ):
        assert cause in piped(data, status=2)
    assert "NaN" in piped(np.float32([0, np.nan]).tobytes(), status=2, pcm_format="f32")
    assert "with --data -" in refusal("predict", weights="m", data="a.wav", pcm_rate=8000)


def test_windows_become_one_event_for_each_sound():
    parts = [("low", 1), ("high", 0.6), ("low", 0.8), ("high", 0.04), ("low", 0.7), ("high", 1)]
    recording("a.wav", np.concatenate([tone(name, seconds, 8000) / 3 for name, seconds in parts]))
    events = predictions("m", "a.wav", smooth=12, background="low")
    assert [row["class"] for row in events] == ["high"] * 2
    assert [float(row["seconds"]) for row in events] == pytest.approx([1.1, 3.25], abs=0.15)
    assert all(0.8 <= float(row["confidence"]) < 1 for row in events)
    assert piped(Path("a.wav").read_bytes(), smooth=12, background="low") == [
        row | {"file": "stdin"} for row in events
    ]
    assert [row["class"] for row in predictions("m", "a.wav", smooth=12)] == ["low", "high"] * 2


def test_each_file_has_events_of_its_own():
    for n in range(2):
        recording(f"two/{n}.wav", tone("high", 1, 8000) / 3)
    assert [row["file"] for row in predictions("m", "two", events=True)] == [
        "two/0.wav",
        "two/1.wav",
    ]
    assert "is not one of the model's classes (high, low)" in refusal(
        "predict", weights="m", data="two", background="hum"
    )
    assert "no event could" in refusal("predict", weights="m", data="two", background="low,high")
    trained("anomaly")
    assert "events need a classifier" in refusal("predict", weights="m", data="x.npz", events=True)
