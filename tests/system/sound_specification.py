"""docs/sound.md's front end again, which shares no code with niti."""

import numpy as np

UNIT = 2**30


def near(v, s):
    return v + (1 << s - 1) >> s


def toward_zero(a, b):
    return abs(a) // b * (1 if a >= 0 else -1)


def sin(part, whole):
    q = (part % whole << 32) // whole
    h = q % (2 * UNIT)
    x = min(h, 2 * UNIT - h) * 1686629713 >> 30
    s = UNIT
    for n in range(12, 0, -2):
        s = UNIT - ((x * x >> 30) * s >> 30) // (n * (n + 1))
    return (x * s >> 30) * (1 if q == h else -1)


def cos(part, whole):
    return sin(4 * part + whole, 4 * whole)


def log2(x):
    result = x.bit_length() - 1
    mantissa = (x << 30) >> result
    for _ in range(16):
        mantissa = mantissa * mantissa >> 30
        result, mantissa = 2 * result + (mantissa >> 31), mantissa >> (mantissa >> 31)
    return result


def resampled(x, a, b):
    if a == b:
        return x
    wide = max(a, b)
    taps = [2**20] + [
        near(toward_zero(sin(i, 2048) << 20, 3294199 * i) * (UNIT + cos(i, 32768)), 31)
        for i in range(1, 16385)
    ]
    y = []
    for n in range(-(-len(x) * b // a)):
        first, last = -(-max(n * a - 16 * wide, 0) // b), (n * a + 16 * wide) // b
        total = sum(
            x[i] * taps[near(abs(i * b - n * a) * (2**42 // wide), 32)]
            for i in range(first, min(last + 1, len(x)))
        )
        y.append(max(1 - 2**23, min(toward_zero(near(total, 20) * b, wide), 2**23 - 1)))
    return y


def fft(x):
    if len(x) == 1:
        return x
    low, high = [], []
    for k, ((p, q), (r, i)) in enumerate(zip(fft(x[::2]), fft(x[1::2]), strict=True)):
        c, s = cos(k, len(x)), -sin(k, len(x))
        r, i = near(r * c - i * s, 30), near(r * s + i * c, 30)
        low.append((p + r, q + i))
        high.append((p - r, q - i))
    return low + high


def log_mel(levels, source_rate, rate):
    y, size = resampled([int(level) for level in levels], source_rate, rate), rate * 32 // 1000
    mel = [log2(2800 + 125 * k) for k in range(size // 2 + 1)]
    frames = []
    for start in range(0, len(y), rate // 50):
        frame = (y[start : start + size] + [0] * size)[:size]
        bins = fft([(near(v * ((UNIT - cos(i, size)) // 2), 30), 0) for i, v in enumerate(frame)])
        powers = [0] * 34
        for k, parts in enumerate(bins[: size // 2]):
            power = sum(near(part, size.bit_length() - 5) ** 2 for part in parts)
            band, share = divmod(max(mel[k] - mel[1], 0) * 33 * 256 // (mel[-1] - mel[1]), 256)
            powers[band] += power * (256 - share)
            powers[band + 1] += power * share
        powers = [power // 256 + 2**16 for power in powers[1:33]]
        shifts = [max(0, power.bit_length() - 31) for power in powers]
        frames.append([(log2(p >> s) >> 8) + 256 * s for p, s in zip(powers, shifts, strict=True)])
    return np.array(frames) / 256
