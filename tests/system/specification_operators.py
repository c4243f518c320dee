"""The second trainer's activations, and its layers that move and mix values."""

import math
from fractions import Fraction

import numpy as np
import specification
from specification import quotient, requantize, rounded, width, with_

UNIT = 2**14
TOP = 2**30
AXES = {"height": 1, "width": 2, "channels": 3}


def argument(layer, key, usual):
    millionths = round(layer.get(key, usual) * 10**6)
    return int(quotient(millionths * UNIT + np.sign(millionths) * 500_000, 10**6))


def within(v, n, most):
    """v * 2^n toward zero, with a magnitude of at most 2^most."""
    m = np.abs(v) << min(n, most) if n >= 0 else np.abs(v) >> min(-n, 31)
    return np.sign(v) * np.minimum(m, 2**most)


def share(v, factor, bits):
    return v * factor + 2 ** (bits - 1) >> bits


class Table:
    def __init__(self, function):
        self.entries = np.array([round(2**18 * function(i / 16)) for i in range(259)])

    def value(self, t):
        i, f = np.abs(t) >> 12, np.abs(t) % 2**12
        c = (self.entries[i] << 12) + (self.entries[i + 1] - self.entries[i]) * f
        return np.where(t < 0, TOP - c, c)

    def slope(self, t):
        return self.value(t + 2**11) - self.value(t - 2**11) >> 10


class Ramp:
    def __init__(self, a, b):
        self.a, self.b = a, b

    def value(self, t):
        return np.clip(self.a * t + (self.b << 16), 0, TOP)

    def slope(self, t):
        return np.where(self.value(t) % TOP > 0, 4 * self.a, 0)


LOGISTIC = Table(lambda x: 1 / (1 + math.exp(-x)))
GATES = {
    "silu": LOGISTIC,
    "gelu": Table(lambda x: math.erfc(-x / math.sqrt(2)) / 2),
    "hardswish": Ramp(2731, 2**13),
}


def activation(layer, x, s):
    """The accumulators, their exponent, and the derivative."""
    kind, t = layer["type"], within(x, s + 16, 20)
    if kind in GATES:
        c = GATES[kind].value(t)
        return share(x, c, 30), s, (c >> 16) + share(t, GATES[kind].slope(t), 18)
    if kind == "leakyrelu":
        m = np.where(x > 0, UNIT, argument(layer, "slope", 0.01))
        return share(x, m, 14), s, m
    if kind == "tanh":
        t = within(x, s + 17, 20)
        return 2 * LOGISTIC.value(t) - TOP, -30, LOGISTIC.slope(t)
    if kind == "clip":
        low, high = argument(layer, "min", -1e5), argument(layer, "max", 1e5)
        nearest = min(max(0, low), high)
        to = max(s + 1, width(nearest) - 44) if nearest else s + 1
        v, low, high = within(x, s - to, 30), within(low, -14 - to, 30), within(high, -14 - to, 30)
        return np.minimum(np.maximum(v, low), high), to, UNIT * (v > low) * (v < high)
    ramp = Ramp(argument(layer, "slope", 0.166667), argument(layer, "offset", 0.5))
    curve = LOGISTIC if kind == "sigmoid" else ramp
    return curve.value(t), -30, curve.slope(t) >> 2


def picking(sources, size):
    """The weights, as [output][input], that copy these places. Others than 0 to size - 1 give 0."""
    return UNIT * (np.array(sources)[:, None] == np.arange(size))


def resizing(layer, n, m):
    linear = layer.get("mode") == "linear"
    coordinates = layer.get("coordinates", "half_pixel" if linear else "asymmetric")
    weights, half = np.zeros((m, n + 1), np.int64), Fraction(1, 2)
    for o in range(m):
        place = {
            "asymmetric": Fraction(o * n, m),
            "half_pixel": (o + half) * n / m - half,
            "align_corners": Fraction(o * (n - 1), max(m - 1, 1)),
        }[coordinates]
        place = min(max(place + (0 if linear or coordinates == "asymmetric" else half), 0), n - 1)
        beyond = math.floor(place % 1 * UNIT + half) * linear
        weights[o, math.floor(place) :][:2] = UNIT - beyond, beyond
    return weights[:, :n]


def resampled(v, s, rows, columns, finish):
    if all(((w == 0) | (w == UNIT)).all() and w.sum(1).max() <= UNIT for w in (rows, columns)):
        return np.einsum("yi,xj,nijc->nyxc", rows // UNIT, columns // UNIT, v, optimize=True), s
    k = width(max(rows.sum(1).max(), UNIT) * max(columns.sum(1).max(), UNIT)) - 23
    weights = rounded(np.einsum("yi,xj->yxij", rows, columns), k)
    return finish(np.einsum("yxij,nijc->nyxc", weights, v), s - 28 + k)


def joined(parts, axis):
    v, s = parts[0]
    for other, s_other in parts[1:]:
        t = max(s, s_other)
        pair = rounded(v, min(t - s, 31)), rounded(other, min(t - s_other, 31))
        v, s = np.concatenate(pair, axis), t
    return v, s


def pixel_spread(x, s, epsilon):
    channels = x.shape[3]
    total = x.sum(3, keepdims=True)
    floor = specification.shifted((epsilon << 32) // 10**6 * channels**2, -20 - 2 * s)
    squared = (channels * (x * x).sum(3, keepdims=True) - total**2 << 12) + min(floor, 2**59)
    return total, np.maximum(np.vectorize(math.isqrt)(squared), 1)


class Trainer(specification.Trainer):
    def function(self, layer, x, s):
        wide = x << 16, s - 16
        v, to, _ = activation(layer, *(self.last_sums if layer["fused"] else wide))
        slopes = activation(layer, *wide)[2]
        return self.output(layer, v, to), lambda e, se: self.gradient(layer, e * slopes, se - 14)

    sigmoid = tanh = hardsigmoid = silu = gelu = hardswish = leakyrelu = clip = function

    def resample(self, layer, x, s, rows, columns, *more):
        return (
            resampled(x, s, rows, columns, lambda *sums: self.output(layer, *sums)),
            lambda e, se: resampled(
                e, se, rows.T, columns.T, lambda *sums: self.gradient(layer, *sums, *more)
            ),
        )

    def resize(self, layer, x, s):
        sizes = layer["size"] if "size" in layer else np.multiply(x.shape[1:3], layer["scale"])
        axes = zip(x.shape[1:3], map(int, sizes), strict=True)
        return self.resample(layer, x, s, *(resizing(layer, n, m) for n, m in axes))

    def avgpool(self, layer, x, s):
        if layer.get("count_padding", True):
            return super().avgpool(layer, x, s)
        size, pad, maps = layer["kernel"], layer["padding"], []
        for n in x.shape[1:3]:
            starts = np.arange(-pad, n + pad - size + 1, layer["stride"])[:, None]
            inside = (np.arange(n) >= starts) & (np.arange(n) < starts + size)
            counts = inside.sum(1, keepdims=True)
            maps.append(inside * ((UNIT + counts // 2) // counts))
        return self.resample(layer, x, s, *maps)

    def conv(self, layer, x, s, shape=None):
        transposed = layer["type"] == "convtranspose"
        in_place = (
            1 == layer.get("stride", 1) < layer.get("groups", 1) == layer["filters"] == x.shape[3]
        )
        if not transposed and (in_place or "dilation" not in layer):
            return super().conv(layer, x, s, shape)
        k, d, p = layer["kernel"], layer.get("dilation", 1), layer.get("padding", 0)
        stride, reach, maps = layer.get("stride", 1), (k - 1) * d, []
        step, gap, lead = (1, stride, reach - p) if transposed else (stride, 1, p)
        for n in x.shape[1:3]:
            m = ((n - 1) * gap + 2 * lead - reach + layer.get("output_padding", 0)) // step + 1
            places = np.add.outer(np.arange(m) * step, np.arange(k) * d).ravel()
            places = (places if d > 1 else np.arange(m + k - 1)) - lead
            maps.append(picking(np.where(places % gap == 0, places // gap, -1), n))
        spread, gathered = self.resample(layer, x, s, *maps, 1)
        plain = {"stride": k if d > 1 else 1, "padding": 0, "dilation": 1}
        y, backward = super().conv(layer | plain, *spread)
        return y, lambda *e: gathered(*backward(*e))

    convtranspose = conv

    @staticmethod
    def picked(x, s, index):
        def backward(e, se):
            whole = np.zeros_like(x)
            whole[index] = e
            return whole, se

        return (x[index], s), backward

    def slice(self, layer, x, s):
        return self.picked(x, s, (..., *(slice(*layer.get(axis, [None])) for axis in AXES)))

    def split(self, layer, x, s):
        axis, part = layer.get("axis", "channels"), layer.get("part", 0)
        size = x.shape[AXES[axis]] // layer.get("parts", 2)
        return self.slice({axis: [part * size, (part + 1) * size]}, x, s)

    def gather(self, layer, x, s):
        return self.picked(x, s, (..., layer["channels"]))

    def shuffle(self, layer, x, s):
        return self.picked(
            x, s, (..., np.arange(x.shape[3]).reshape(layer["groups"], -1).T.ravel())
        )

    def reshape(self, layer, x, s):
        return (x.reshape(-1, *layer["shape"]), s), lambda e, se: (e.reshape(x.shape), se)

    def concat(self, layer, *inputs):
        axis, values = AXES[layer.get("axis", "channels")], inputs[::2]
        wide = [(v << 16, s - 16) for v, s in zip(values, inputs[1::2], strict=True)]
        ends = np.cumsum([v.shape[axis] for v in values])[:-1]
        return (
            self.output(layer, *joined(wide, axis)),
            lambda e, se: [(part, se) for part in np.split(e, ends, axis)],
        )

    def multiply(self, layer, a, s_a, b, s_b):
        def gradient(e, se, own, other, s_other, *more):
            axes = tuple(axis for axis in (1, 2, 3) if own.shape[axis] == 1)
            k = max(0, width(e.size // own.size) - 17)
            sums = rounded(e * other, k).sum(axes, keepdims=True)
            return self.gradient(layer, sums, se + s_other + k, *more)

        return (
            self.output(layer, a * b, s_a + s_b),
            lambda *e: [gradient(*e, a, b, s_b), gradient(*e, b, a, s_a, 1)],
        )

    def layernorm(self, layer, x, s):
        channels = x.shape[3]
        total, spread = pixel_spread(x, s, round(layer.get("epsilon", 1e-5) * 10**6))
        y = (channels * x - total) * (2**53 // spread) >> 27
        mode = "nearest" if self.predicts else self.job["activation_rounding"]
        output, back_gains = super().conv(
            layer | {"kernel": 1, "filters": channels, "groups": channels},
            *requantize(y, -20, mode, with_(self.key, 5, layer["number"], 1)),
        )

        def backward(*gradient):
            e, se = back_gains(*gradient)
            sum_e = e.sum(3, keepdims=True)
            along = channels * (e * x).sum(3, keepdims=True) - total * sum_e
            along = quotient(along << 16, channels * spread)
            rest = (e << 10) - quotient(sum_e << 10, channels) - (y * along >> 20)
            v = rest * np.minimum((channels << 26) // spread, 2**22) >> 12
            return self.gradient(layer, np.clip(v, 1 - 2**31, 2**31 - 1), se - s - 18, 1)

        return output, backward
