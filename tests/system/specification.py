"""docs/arithmetic.md as a second trainer, which shares no code with niti."""

import math

import numpy as np

SUMMING = ("conv", "dense", "convtranspose", "layernorm", "add", "multiply", "residual")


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


def quotient(v, n):
    return np.sign(v) * (np.abs(v) // n)


def rounded(v, s, mode="nearest", key=0):
    m = np.abs(v)
    if mode == "pseudo-stochastic":
        f = m % 2**s >> s % 2
        return np.sign(v) * ((m >> s) + (f >> s // 2 > f % 2 ** (s // 2)))
    return np.sign(v) * (m + (2**s >> 1 if mode == "nearest" else bits(key, *v.shape) % 2**s) >> s)


def requantize(v, exponent, mode, key, s=None):
    s = max(0, width(v) - 7) if s is None else s
    return sat(rounded(v, s, mode, key)), exponent + s


def align(v, s):
    return v << min(s, 23) if s >= 0 else rounded(v, min(-s, 31))


def added(*branches):
    s = max(exponent for _, exponent in branches) - 16
    return sum(align(v, exponent - s) for v, exponent in branches), s


def six(s):
    return 2**31 - 1 if s < -28 else shifted(6, -s)


def scaled(v, s, multipliers, s_multipliers=-14, offsets=None, s_offsets=0):
    k = max(0, width(v) - 16)
    v, s = rounded(v, k) * np.array(multipliers), s + k + s_multipliers
    if offsets is None:
        return v, s
    t = max(s, s_offsets - 14)
    return (v >> min(t - s, 31)) + align(np.array(offsets), s_offsets - t), t


def together(samples):
    """Samples with their own exponents, as one batch."""
    s = max(exponent for _, exponent in samples)
    return np.concatenate([align(v, exponent - s) for v, exponent in samples]), s


class Window:
    def __init__(self, layer, shape):
        self.sides = np.broadcast_to(layer["kernel"], 2)
        self.apart = layer.get("dilation", 1)
        self.stride, self.shape = layer.get("stride", 1), shape
        self.top, self.left, bottom, right = np.broadcast_to(layer.get("padding", 0), 4)
        self.pads = [(0, 0), (self.top, bottom), (self.left, right), (0, 0)]

    def views(self, padded):
        """One for each place in the window."""
        step = self.stride
        down, across = (padded.shape[1:3] - (self.sides - 1) * self.apart - 1) // step * step + 1
        return [
            padded[:, i : i + down : step, j : j + across : step]
            for i, j in np.array(list(np.ndindex(*self.sides))) * self.apart
        ]

    def gather(self, x, fill=0):
        return np.array(self.views(np.pad(x, self.pads, constant_values=fill)))

    def scatter(self, parts):
        sums = np.pad(np.zeros(self.shape, np.int64), self.pads)
        for view, part in zip(self.views(sums), parts, strict=True):
            view += part
        return sums[:, self.top : self.top + self.shape[1], self.left : self.left + self.shape[2]]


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

    A layer's method returns its output, and a function from the output's gradient to the input's.
    That gives a list if the inputs get different gradients.
    """

    warm_up = 2**14

    def __init__(self, layers, job, is_v2=False, backbone=0):
        """A model with numerics 2 is centred too. The first `backbone` layers are frozen."""
        self.layers, self.job, self.is_v2, self.backbone = layers, job, is_v2, backbone
        self.paper = job["recipe"] == "paper"
        self.root = with_(0, job["seed"])
        self.weights, self.exponents = {}, {}

    def train(self, raw, labels):
        job = self.job
        exponents = np.full(len(raw), -5)
        if any("scales" in layer for layer in self.layers):
            largest = np.abs(raw - job["mean"]).max((1, 2, 3)) / job["deviation"]
            exponents = np.clip(np.ceil(np.log2(largest / 128)), -20, 20).astype(int)
        units = 2.0 ** -exponents[:, None, None, None]
        exact = np.clip((raw - job["mean"]) * (units / job["deviation"]), -127, 127)
        if job.get("task"):
            exact = (raw - job["mean"]) * (32 / job["deviation"])
            squeezed = np.sign(exact) * (128 - 4096 / np.maximum(np.abs(exact), 1))
            exact = np.clip(np.where(np.abs(exact) > 64, squeezed, exact), -127, 127)
        samples = (np.sign(exact) * np.floor(np.abs(exact) + 0.5)).astype(np.int64)
        for epoch in range(job["epochs"]):
            self.period, self.carries = with_(self.root, 2, epoch, 0), {}
            order = permutation(with_(self.period, 3, 0), len(labels))
            batches = np.split(order, range(job["batch"], len(order), job["batch"]))
            for step, batch in enumerate(batches):
                done = ((epoch << 20) + (step + 1 << 20) // len(batches)) // job["epochs"]
                rate = job["rate"] * (2**20 - done) + job["final_rate"] * done >> 20
                self.rate = rate * min(done, self.warm_up) // self.warm_up
                self.key = with_(self.period, 4, step)
                self.step(self.augmented(samples[batch], step), exponents[batch], labels[batch])

    def augmented(self, batch, step):
        crop, draws = self.job["crop"], bits(with_(self.period, 10, step), len(batch), 3)
        for image, draw in zip(batch, draws, strict=True):
            most = np.array([crop + self.job.get("shift", 0), crop])
            dy, dx = (draw[:2] * (2 * most + 1) >> 32) - most
            y, x = (np.arange(size) for size in image.shape[:2])
            x = x[::-1] if draw[2] >> 31 else x
            image[:] = image.take(y + dy, 0, mode="clip").take(x + dx, 1, mode="clip")
        return batch

    def step(self, batch, exponents, labels):
        self.predicts, outputs = True, []
        for sample, s in zip(batch, exponents, strict=True):
            self.next_layer = self.next_tensor = 0
            outputs.append(
                self.sequence(self.layers[: self.backbone], (sample[None], int(s)), False)[0]
            )
        self.predicts = False
        (a, s), backward = self.sequence(self.layers[self.backbone :], together(outputs), True)
        key = with_(self.key, 9, 0)
        if self.job.get("task"):
            return backward(self.residual_gradient(batch, labels, key))
        t, b = loss_terms(a.reshape(len(a), -1), s, self.paper), 11 if self.paper else 15
        p = (t << b) // t.sum(1, keepdims=True)
        p[np.arange(len(p)), labels] -= p.sum(1)
        return backward(
            requantize(p.reshape(a.shape), -b, "stochastic", key, 4 if self.paper else None)
        )

    def residual_gradient(self, batch, targets, key):
        sums, s = self.last_sums
        outputs = np.clip(
            sums << s + 12 if s >= -12 else rounded(sums, -12 - s), 1 - 2**20, 2**20 - 1
        )
        if self.job["task"] == "anomaly":
            m = np.abs(batch)
            targets = np.sign(batch) * np.where(m <= 64, m << 7, 2**19 // (128 - m))
        residuals = np.clip(outputs - targets.reshape(outputs.shape), -(2**15), 2**15)
        return requantize(residuals, -11 - width(outputs.shape[3]), "stochastic", key)

    def sequence(self, layers, x, ends_small):
        places = {layer.get("name"): i + 1 for i, layer in enumerate(layers)}
        reads = [
            [places[name] for name in layer.get("inputs", [])] or [i]
            for i, layer in enumerate(layers)
        ]
        values, backwards, numbers, fused = [x], [], [None], False
        for i, layer in enumerate(layers):
            numbers.append(self.next_layer)
            self.next_layer += 1
            alone = [j for j, read in enumerate(reads) if i + 1 in read] == [i + 1]
            fuses = self.is_v2 and alone and layer["type"] in SUMMING
            layer = layer | {
                "number": numbers[-1],
                "small": i + 1 == len(layers) and ends_small,
                "clamp": layers[i + 1]["type"] if fuses else None,
                "fused": fused,
            }
            fused = fuses
            y, backward = getattr(self, layer["type"])(
                layer, *(part for j in reads[i] for part in values[j])
            )
            values.append(y)
            backwards.append(backward)

        def backward(gradient):
            gradients = [[] for _ in layers] + [[gradient]]
            for i in reversed(range(len(layers))):
                before = backwards[i](*self.junction(gradients[i + 1], numbers[i + 1]))
                for n, j in enumerate(reads[i]):
                    gradients[j].append(before[n] if isinstance(before, list) else before)
            return gradients[0][0]

        return values[-1], backward

    def junction(self, gradients, number):
        total, key = gradients[0], with_(self.key, 17, number)
        for count, gradient in enumerate(gradients[1:], 2):
            own = key if count == 2 else with_(key, count)
            total = requantize(*added(total, gradient), self.job["error_rounding"], own)
        return total

    def output(self, layer, v, s):
        self.last_sums = v, s
        if layer["clamp"] in ("relu", "relu6"):
            v = np.clip(v, 0, six(s) if layer["clamp"] == "relu6" else None)
        mode = "nearest" if self.predicts else self.job["activation_rounding"]
        return requantize(v, s, mode, with_(self.key, 5, layer["number"]))

    def gradient(self, layer, v, s, *more):
        key = with_(self.key, 6, layer["number"], *more)
        return requantize(v, s, self.job["error_rounding"], key)

    def relu(self, layer, x, s):
        return (np.maximum(x, 0), s), lambda e, se: (e * (x > 0), se)

    def relu6(self, layer, x, s):
        if not layer["fused"]:
            x, s = self.output(layer | {"clamp": "relu6"}, x << 14, s - 14)
        return (x, s), lambda e, se: (e * (x > 0) * (x < six(s)), se)

    def dropout(self, layer, x, s):
        if self.predicts:
            return (x, s), None
        rate = round(layer.get("rate", 0.5) * 10**6)
        keep = bits(with_(self.key, 8, layer["number"]), *x.shape) >= (rate << 32) // 10**6
        if rate == 500_000:
            return (x * keep, s + 1), lambda e, se: (e * keep, se + 1)
        factors = keep * ((10**6 << 14) // (10**6 - rate))
        return (
            self.output(layer, x * factors, s - 14),
            lambda e, se: self.gradient(layer, e * factors, se - 14),
        )

    def maxpool(self, layer, x, s):
        window = Window(layer, x.shape)
        places = window.gather(x, -128)
        won = [places.argmax(0) == place for place in range(len(places))]
        return (places.max(0), s), lambda e, se: (sat(window.scatter(e * np.array(won))), se)

    def avgpool(self, layer, x, s):
        window = Window(layer, x.shape)
        places = window.gather(x)
        b = 13 + len(places).bit_length()
        share = (2**b + len(places) // 2) // len(places), -b
        return (
            self.output(layer, *scaled(places.sum(0), s, *share)),
            lambda e, se: self.gradient(
                layer, *scaled(window.scatter([e] * len(places)), se, *share)
            ),
        )

    def add(self, layer, a, s_a, b, s_b):
        return self.output(layer, *added((a, s_a), (b, s_b))), lambda *e: e

    def globalpool(self, layer, x, s):
        pixels = x.shape[1] * x.shape[2]
        factor = (2**23 + pixels // 2) // pixels
        return (
            self.output(layer, x.sum((1, 2), keepdims=True) * factor, s - 23),
            lambda e, se: self.gradient(layer, np.ones_like(x) * e * factor, se - 23),
        )

    def residual(self, layer, x, s):
        body, back_body = self.sequence(layer["body"], (x, s), ends_small=True)
        bypass, back_bypass = self.sequence(layer.get("shortcut", []), (x, s), ends_small=False)
        return (
            self.output(layer, *added(body, bypass)),
            lambda *e: self.gradient(layer, *added(back_body(e), back_bypass(e))),
        )

    def dense(self, layer, x, s):
        as_conv = layer | {"kernel": 1, "filters": layer["units"]}
        return self.conv(as_conv, x.reshape(len(x), 1, 1, -1), s, x.shape)

    def conv(self, layer, x, s, shape=None):
        window, groups = Window(layer, x.shape), layer.get("groups", 1)
        patches = window.gather(x)
        patches = patches.reshape(*patches.shape[:4], groups, -1)
        tensor, biased = self.next_tensor, layer.get("bias", False)
        self.next_tensor += 1 + biased
        centred = self.is_v2 and layer["number"] > 0 and x.shape[3] > groups
        if tensor not in self.weights:
            sizes = len(patches), x.shape[3] // groups, groups, layer["filters"] // groups
            self.initialise(tensor, sizes, layer["small"])
            if layer["type"] == "layernorm":
                self.weights[tensor][:], self.exponents[tensor] = 64, -6
            if centred:
                self.centre(self.weights[tensor].reshape(-1, layer["filters"]))
            if biased:
                self.weights[tensor + 1] = np.zeros(layer["filters"], np.int64)
                self.exponents[tensor + 1] = -6
        w, sw = self.weights[tensor], self.exponents[tensor]
        sums = np.einsum("pnyxgc,pcgf->nyxgf", patches, w)
        sums = sums.reshape(*sums.shape[:3], -1), s + sw
        if biased:
            sums[0][:] += align(self.weights[tensor + 1], self.exponents[tensor + 1] - s - sw)
        if scales := layer.get("scales"):
            m = np.array(scales["multipliers"])
            sums = scaled(*sums, m, -14, scales.get("offsets"), scales.get("offset_exponent"))

        def step(tensor, g, sg):
            if not scales:
                return self.update(tensor, g, sg, self.rate)
            b = max(0, width(np.sort(m)[len(m) // 2]) - 2)
            divided, sg = scaled(g.reshape(-1, len(m)), sg, (2**14 << b) // np.maximum(m, 2**b), -b)
            return self.update(tensor, divided.reshape(g.shape), sg, self.rate // 10)

        def backward(e, se):
            grouped = *e.shape[:3], groups, -1
            g = np.einsum("pnyxgc,nyxgf->pcgf", patches, e.reshape(grouped))
            step(tensor, g - centred * quotient(g.sum((0, 1)), len(g) * g.shape[1]), s + se)
            if biased:
                step(tensor + 1, e.sum((0, 1, 2)), se)
            if scales:
                key = with_(self.key, 18, layer["number"])
                e, se = requantize(e * m, se - 14, self.job["error_rounding"], key)
            parts = np.einsum("nyxgf,pcgf->pnyxgc", e.reshape(grouped), w)
            inside = window.scatter(parts.reshape(*parts.shape[:4], -1))
            return self.gradient(layer, inside.reshape(shape or x.shape), se + sw)

        return self.output(layer, *sums), backward

    @staticmethod
    def centre(rows):
        total = rows.sum(0)
        for done, row in enumerate(rows):
            share = quotient(total, len(rows) - done)
            row[:], total = sat(row - share), total - share

    def initialise(self, tensor, shape, small):
        fan_in, fan_out = shape[0] * shape[1], shape[0] * shape[3]
        if self.paper:
            a, n = 127, 7 + max(t for t in range(20) if t == 0 or 6 * 4**t <= fan_in + fan_out)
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

    def update(self, tensor, g, sg, rate):
        job, w, key = self.job, self.weights[tensor], with_(self.key, 7, tensor)
        m, mode = job["update_bits"], job["gradient_rounding"]
        if self.paper:
            self.weights[tensor] = sat(w - rounded(g, max(0, width(g) - m), mode, key))
            return
        q = (rate << 38) // (10**6 * job["batch"])
        multiplier, s_rate = shifted(q, 14 - width(q)), width(q) - 14 - 38
        decay = min((rate * job["weight_decay"] // 1000 << 24) // 10**9, 2**22)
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
