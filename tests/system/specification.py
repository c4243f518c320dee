"""docs/arithmetic.md as a second trainer, which shares no code with niti."""

import math

import numpy as np


def with_(key, *parts):
    for part in parts:
        x = (key + (part + 1) * 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        key = x ^ x >> 31
    return key


def bits(key, *shape):
    x = np.arange(math.prod(shape), dtype=np.uint32) + np.uint32(key % 2**32)
    x = (x ^ x >> 16) * np.uint32(0x7FEB352D) ^ np.uint32(key >> 32)
    x = (x ^ x >> 15) * np.uint32(0x846CA68B)
    return (x ^ x >> 16).astype(np.int64).reshape(shape)


def permutation(key, count):
    order = np.arange(count)
    for i, random in enumerate(bits(key, count)):
        other = random * (i + 1) >> 32
        order[[i, other]] = order[[other, i]]
    return order


def sat(v):
    return np.clip(v, -127, 127)


def width(v):
    return int(np.abs(v).max()).bit_length()


def shifted(v, n):
    return v << n if n >= 0 else v >> -n


def rounded(v, s, mode="nearest", key=0):
    m = np.abs(v)
    if mode == "pseudo-stochastic":
        f = m % 2**s >> s % 2
        return np.sign(v) * ((m >> s) + (f >> s // 2 > f % 2 ** (s // 2)))
    return np.sign(v) * (m + (2**s >> 1 if mode == "nearest" else bits(key, *v.shape) % 2**s) >> s)


def narrow(v, exponent, mode, key, s=None):
    s = max(0, width(v) - 7) if s is None else s
    return sat(rounded(v, s, mode, key)), exponent + s


def align(v, s):
    return v << min(s, 23) if s >= 0 else rounded(v, min(-s, 31))


def added(*branches):
    s = max(exponent for _, exponent in branches) - 16
    return sum(align(v, exponent - s) for v, exponent in branches), s


def windows(x, side, stride):
    """Views of x, one for each place in the window."""
    down, across = ((size - side) // stride * stride + 1 for size in x.shape[1:3])
    return [x[:, i : i + down : stride, j : j + across : stride] for i, j in np.ndindex(side, side)]


def loss_terms(a, s, paper):
    top = a.max(1, keepdims=True)
    if not paper:
        x = np.minimum(shifted((top - a) * 47274, min(s + 1, 20)), 64 << 16)
        f = x % 2**16
        t = 65536 - (f * (45324 - (f * (15150 - (f * 2594 >> 16)) >> 16)) >> 16)
        return t >> np.minimum(x >> 16, 31)
    if s <= -7:
        n = min(-s, 20)
        return (2 << 2 * n) + a * (2 << n) + a * a
    x, x_top = (shifted(v * 47274, min(s - 15, 20)) for v in (a, top))
    return (1 << np.maximum(0, x - x_top + 10)) - 1


class Trainer:
    """`job` has niti's settings, with fractions in millionths.

    A layer's method returns its output, and a function from the output's error to the input's.
    """

    def __init__(self, layers, job):
        self.layers, self.job = layers, job
        self.paper = job["recipe"] == "paper"
        self.root = with_(0, job["seed"])
        self.weights, self.exponents = {}, {}

    def train(self, raw, labels):
        job = self.job
        scaled = np.clip((raw - job["mean"]) * (32 / job["deviation"]), -127, 127)
        samples = (np.sign(scaled) * np.floor(np.abs(scaled) + 0.5)).astype(np.int64)
        for epoch in range(job["epochs"]):
            self.period, self.carries = with_(self.root, 2, epoch, 0), {}
            order = permutation(with_(self.period, 3, 0), len(labels))
            batches = np.split(order, range(job["batch"], len(order), job["batch"]))
            for step, batch in enumerate(batches):
                done = ((epoch << 20) + (step + 1 << 20) // len(batches)) // job["epochs"]
                rate = job["rate"] * (2**20 - done) + job["final_rate"] * done >> 20
                self.rate = rate * min(done, 2**14) >> 14
                self.key = with_(self.period, 4, step)
                self.step(self.augmented(samples[batch], step), labels[batch])

    def augmented(self, batch, step):
        crop, draws = self.job["crop"], bits(with_(self.period, 10, step), len(batch), 3)
        for image, draw in zip(batch, draws, strict=True):
            dy, dx = (draw[:2] * (2 * crop + 1) >> 32) - crop
            y, x = (np.arange(size) for size in image.shape[:2])
            x = x[::-1] if draw[2] >> 31 else x
            image[:] = image.take(y + dy, 0, mode="clip").take(x + dx, 1, mode="clip")
        return batch

    def step(self, batch, labels):
        self.next_layer = self.next_tensor = 0
        (a, s), backward = self.sequence(self.layers, (batch, -5), ends_small=True)
        t, b = loss_terms(a.reshape(len(a), -1), s, self.paper), 11 if self.paper else 15
        p = (t << b) // t.sum(1, keepdims=True)
        p[np.arange(len(p)), labels] -= p.sum(1)
        key = with_(self.key, 9, 0)
        backward(narrow(p.reshape(a.shape), -b, "stochastic", key, 4 if self.paper else None))

    def sequence(self, layers, x, ends_small):
        backwards = []
        for layer in layers:
            self.next_layer += 1
            layer = layer | {
                "number": self.next_layer - 1,
                "small": layer is layers[-1] and ends_small,
            }
            x, backward = getattr(self, layer["type"])(layer, *x)
            backwards.append(backward)

        def backward(error):
            for one in reversed(backwards):
                error = one(*error)
            return error

        return x, backward

    def output(self, layer, v, s):
        return narrow(v, s, self.job["activation_rounding"], with_(self.key, 5, layer["number"]))

    def error(self, layer, v, s):
        return narrow(v, s, self.job["error_rounding"], with_(self.key, 6, layer["number"]))

    def relu(self, layer, x, s):
        return (np.maximum(x, 0), s), lambda e, se: (e * (x > 0), se)

    def dropout(self, layer, x, s):
        keep = bits(with_(self.key, 8, layer["number"]), *x.shape) >> 31
        return (x * keep, s + 1), lambda e, se: (e * keep, se + 1)

    def maxpool(self, layer, x, s):
        places = np.array(windows(x, layer["kernel"], layer["stride"]))

        def backward(e, se):
            sums = np.zeros_like(x)
            for place, view in enumerate(windows(sums, layer["kernel"], layer["stride"])):
                view += e * (places.argmax(0) == place)
            return sat(sums), se

        return (places.max(0), s), backward

    def globalpool(self, layer, x, s):
        pixels = x.shape[1] * x.shape[2]
        factor = (2**23 + pixels // 2) // pixels
        return (
            self.output(layer, x.sum((1, 2), keepdims=True) * factor, s - 23),
            lambda e, se: self.error(layer, np.ones_like(x) * e * factor, se - 23),
        )

    def residual(self, layer, x, s):
        body, back_body = self.sequence(layer["body"], (x, s), ends_small=True)
        bypass, back_bypass = self.sequence(layer.get("shortcut", []), (x, s), ends_small=False)
        return (
            self.output(layer, *added(body, bypass)),
            lambda *e: self.error(layer, *added(back_body(e), back_bypass(e))),
        )

    def dense(self, layer, x, s):
        as_conv = layer | {"kernel": 1, "filters": layer["units"]}
        return self.conv(as_conv, x.reshape(len(x), 1, 1, -1), s, x.shape)

    def conv(self, layer, x, s, shape=None):
        side, stride, pad = layer["kernel"], layer.get("stride", 1), layer.get("padding", 0)
        tensor, biased = self.next_tensor, layer.get("bias", False)
        self.next_tensor += 1 + biased
        if tensor not in self.weights:
            self.initialise(tensor, (side * side, x.shape[3], layer["filters"]), layer["small"])
            if biased:
                self.weights[tensor + 1] = np.zeros(layer["filters"], np.int64)
                self.exponents[tensor + 1] = -6
        w, sw = self.weights[tensor], self.exponents[tensor]
        padded = np.pad(x, [(0, 0), (pad, pad), (pad, pad), (0, 0)])
        patches = np.array(windows(padded, side, stride))
        sums = np.einsum("pnyxc,pcf->nyxf", patches, w)
        if biased:
            sums += align(self.weights[tensor + 1], self.exponents[tensor + 1] - s - sw)

        def backward(e, se):
            self.update(tensor, np.einsum("pnyxc,nyxf->pcf", patches, e), s + se)
            if biased:
                self.update(tensor + 1, e.sum((0, 1, 2)), se)
            spread = np.zeros_like(padded)
            for view, tap in zip(windows(spread, side, stride), w, strict=True):
                view += e @ tap.T
            inside = spread[:, pad : pad + x.shape[1], pad : pad + x.shape[2]]
            return self.error(layer, inside.reshape(shape or x.shape), se + sw)

        return self.output(layer, sums, s + sw), backward

    def initialise(self, tensor, shape, small):
        fan_in, fan_out = shape[0] * shape[1], shape[0] * shape[2]
        if self.paper:
            a, n = 127, 7 + max(t for t in range(20) if 6 * 4**t <= fan_in + fan_out)
        else:
            n = min(n for n in range(30) if math.isqrt((6 << 2 * n) // fan_in) >= 32)
            a = math.isqrt((6 << 2 * n) // fan_in) // (4 if small else 1)
        key = with_(self.root, 1, tensor)
        if self.job["initialisation"] == "uniform":
            w = (bits(key, *shape) * (2 * a + 1) >> 32) - a
        else:
            z = sum(bits(key, *shape, 3) >> s & 255 for s in (0, 8, 16, 24)).sum(-1) - 1530
            w, n = sat(rounded(z * a * 148, 16 + self.paper)), n - self.paper
        self.weights[tensor], self.exponents[tensor] = w, -n

    def update(self, tensor, g, sg):
        job, w, key = self.job, self.weights[tensor], with_(self.key, 7, tensor)
        m, mode = job["update_bits"], job["gradient_rounding"]
        if self.paper:
            self.weights[tensor] = sat(w - rounded(g, max(0, width(g) - m), mode, key))
            return
        q = (self.rate << 38) // (10**6 * job["batch"])
        multiplier, s_rate = shifted(q, 14 - width(q)), width(q) - 14 - 38
        decay = min((self.rate * job["weight_decay"] // 1000 << 24) // 10**9, 2**22)
        x = width(g) - 16
        n = -(sg - self.exponents[tensor] + x + s_rate + 16)
        if n < 14 - m and multiplier != 0:
            multiplier = 2**14
        d = np.sign(g) * (shifted(np.abs(g), -x) * multiplier >> np.clip(n, 14 - m, 31))
        d += w * decay + 128 >> 8
        if mode != "carried":
            self.weights[tensor] = sat(w - rounded(d, 16, mode, key))
            return
        c = self.carries.get(tensor, bits(with_(self.period, 11, tensor), *w.shape) % 256)
        u = c * 256 + bits(key, *w.shape) % 256 - d
        self.weights[tensor], self.carries[tensor] = sat(w + (u >> 16)), (u >> 8) % 256
