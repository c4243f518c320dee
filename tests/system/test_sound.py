"""WAV and FLAC files."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from harness import BUILD, niti, refusal, result, run
from made_up import PITCHES, predictions, tone, write
from sound_specification import log_mel


def record(path, sound, rate=16000, **format):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, sound, rate, **format)
    return path


def heard(path, **flags):
    return result("inspect", path, unlabelled=True, **flags)


@pytest.mark.parametrize(
    ("source_rate", "rate"), [(8000, 8000), (44100, 16000), (6000, 8000), (48000, 32000)]
)
def test_the_page_defines_the_front_end(source_rate, rate):
    levels = (tone("high", 0.1, source_rate) * 2**24).astype(np.int32)
    levels[40:60] = 2**23 - 1
    found = heard(
        record("a.wav", levels << 8, source_rate, subtype="PCM_24"), sample_rate=rate, window=5
    )
    bands = log_mel(levels, source_rate, rate)
    np.savez("bands.npz", x=bands[None])
    expected = heard("bands.npz")
    assert found["shape"] == [5, 32, 1]
    assert [found[key] for key in ("mean", "deviation", "data_sha256")] == [
        expected[key] for key in ("mean", "deviation", "data_sha256")
    ]


def test_the_front_end_is_a_log_mel_spectrogram_that_does_not_alias():
    sound = tone("high", 0.1, 8000)
    frame = np.abs(np.fft.rfft(sound[:256] * np.hanning(257)[:-1] * 2**23 / 16)) ** 2
    mel = np.log(700 + 31.25 * np.arange(129))
    edges = np.linspace(mel[1], mel[-1], 34)
    floats = [np.interp(mel, edges[b : b + 3], [0, 1, 0]) @ frame for b in range(32)]
    exact = log_mel(sound * 2**23, 8000, 8000)[0]
    assert np.abs(exact - np.log2(np.array(floats) + 2**16)).max() < 0.2
    above = log_mel(np.sin(2 * np.pi * 6000 * np.arange(2400) / 24000) * 2**22, 24000, 8000)[1]
    assert above.max() < exact.max() - 20  # 60 dB


def test_depth_channels_and_container_change_nothing():
    sound = (tone("low", 0.5, 16000) * 2**15).astype(np.int16)
    files = [
        record("a.wav", sound),
        record("b.flac", sound),
        record("c.wav", sound, subtype="PCM_32"),
        record("d.wav", sound / 2**15, subtype="FLOAT"),
        record("e.wav", np.c_[sound + 99, sound, sound - 99], format="WAVEX"),
    ]
    assert len({heard(file)["data_sha256"] for file in files}) == 1


def test_clips_of_any_rate_and_length_train_and_a_long_one_gets_a_row_a_window():
    for n in range(24):
        name, speaker = list(PITCHES)[n % 2], ["anna", "ben", "cleo"][n % 3]
        rate = [16000, 22050, 44100, 8000][n // 6]
        record(
            f"clips/{speaker}/{name}_{speaker}_{n}.wav", tone(name, 0.2 + n / 100, rate, n), rate
        )
    record("clips/ben/low_ben_99.wav", np.zeros(0))
    trained = niti("train", data="clips", epochs=30, out="m").stderr
    assert "training ds-cnn" in trained and "classes high, low" in trained
    assert "with no sound in them: clips/ben/low_ben_99.wav" in trained
    record("long.flac", np.r_[tone("low", 2, 32000), tone("high", 2, 32000)], 32000)
    rows = predictions("m", "long.flac")
    assert len(rows) > 10 and 3 < float(rows[-1]["seconds"]) < 4
    assert [row["class"] for row in (*rows[:4], *rows[-4:])] == ["low"] * 4 + ["high"] * 4
    sound = soundfile.read("long.flac", dtype="int16")[0]
    Path("raw").write_bytes(sound.tobytes())
    with open("raw") as raw:
        said = run(BUILD / "bin/niti_library_user", "sound", "m", 32000, stdin=raw).stdout.split()
    assert said[::2] == [row["class"] for row in rows]
    assert list(map(float, said[1::2])) == pytest.approx(
        [float(row["confidence"]) for row in rows], abs=1e-4
    )
    fleet = niti("simulate", data="clips", partition="folder", rounds=1).stderr
    assert "simulating 3 workers" in fleet
    assert "is for sound" in refusal("predict", weights="m", data=write("t.csv", ["a"], [[1]]))


def test_a_list_beside_the_clips_has_their_labels():
    for n in range(6):
        record(f"set/audio/1-{n}00-A.wav", tone("low", 0.2, 16000))
    write(
        "set/meta/all.csv",
        ["filename", "fold", "category"],
        [[f"1-{n}00-A.wav", 1, ["dog", "rain"][n > 1]] for n in range(6)],
    )
    assert result("inspect", "set")["classes"] == {"dog": 2, "rain": 4}


def test_shifting_in_time_is_on_by_default():
    for n in range(4):
        record(f"clips/{list(PITCHES)[n % 2]}/{n}.wav", tone("low", 0.5, 16000, n))
    hashes = [
        result("train", data="clips", epochs=2, **flags)["model_sha256"]
        for flags in ({}, {"shift": 3}, {"shift": 0})
    ]
    assert hashes[0] == hashes[1] != hashes[2]


def test_damaged_sound_is_named():
    whole = Path(record("a.flac", tone("low", 2, 16000))).read_bytes()
    Path("a.flac").write_bytes(whole[: len(whole) // 2])
    Path("b.wav").write_bytes(b"RIFF\0\0\0\0WAVEjunk")
    record("c.wav", np.array([0, np.nan]), subtype="FLOAT")
    for name in ("a.flac", "b.wav", "c.wav"):
        assert f"cannot read sound {name}" in refusal("inspect", name, unlabelled=True)
