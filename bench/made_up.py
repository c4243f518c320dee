"""Made-up tables that are hard in one way each. A seed draws both the problem and its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import datasets

Rows = tuple[Any, Any]
Random = np.random.Generator


def noisy(random: Random, x: Any, y: Any, share: float) -> Rows:
    """The noise's deviation is this share of the target's."""
    return x, y + share * y.std() * random.normal(size=len(y))


def waves(random: Random) -> Rows:
    x = random.uniform(-3, 3, (4000, 2))
    return noisy(random, x, 100 * np.sin(2 * x[:, 0]) * np.cos(x[:, 1]) + 20 * x[:, 1] ** 2, 0.05)


def hills(random: Random) -> Rows:
    x = random.uniform(0, 1, (1500, 3))
    distances = ((x[:, None] - random.uniform(0, 1, (8, 3))) ** 2).sum(2)
    return noisy(random, x, np.exp(-12 * distances) @ random.normal(size=8), 0.05)


def friedman(random: Random) -> Rows:
    """Friedman, "Multivariate Adaptive Regression Splines", 1991. Half of the inputs are idle."""
    x, y = datasets.make_friedman1(3000, random_state=random.integers(2**31))
    return noisy(random, x, y, 0.1)


def arm(random: Random) -> Rows:
    """How far a jointed arm reaches."""
    angles = random.uniform(-1.5, 1.5, (20_000, 5))
    return noisy(random, angles, np.abs(np.exp(1j * angles.cumsum(1)).sum(1) - 2), 0.02)


def damped(random: Random) -> Rows:
    """A spring's position, from the time and its damping."""
    x = random.uniform([0, 0.1], [10, 0.6], (600, 2))
    return noisy(random, x, np.exp(-x[:, 0] * x[:, 1]) * np.cos(2 * x[:, 0]), 0.05)


def rarest(random: Random, score: Any, blur: float) -> Any:
    """Marks the 2% of rows whose blurred score is highest."""
    score = score + blur * score.std() * random.normal(size=len(score))
    return (score > np.quantile(score, 0.98)).astype(int)


def rare_clusters(random: Random) -> Rows:
    x, y = datasets.make_classification(
        10_000,
        10,
        n_informative=6,
        n_clusters_per_class=3,
        weights=[0.98],
        flip_y=0,
        random_state=random.integers(2**31),
    )
    return x, y


def rare_skewed(random: Random) -> Rows:
    """Measurements with long tails, half of which are often 0."""
    z = random.normal(size=(11_000, 6)) @ (np.eye(6) + 0.3 * random.normal(size=(6, 6)))
    z /= z.std(0)
    nearest = ((z[:, None] - random.normal(0.5, 0.8, (4, 6))) ** 2).sum(2).min(1)
    x = np.exp(0.8 * z)
    x[:, 3:] *= z[:, 3:] > 0
    return x, rarest(random, -np.log(nearest), 0.25)


def rare_faults(random: Random) -> Rows:
    """A machine fails near any of three limits."""
    x = random.normal(size=(8000, 7))
    x[:, 1] = 0.9 * x[:, 0] + 0.3 * x[:, 1]
    limits = [3 * (x[:, 0] - x[:, 1]) - x[:, 2] ** 2, 0.6 * x[:, 3] * x[:, 4], abs(x[:, 5]) - 0.7]
    return x, rarest(random, np.max(limits, 0), 0.15)


def rare_pockets(random: Random) -> Rows:
    """The rare class fills a dozen small pockets inside the common one."""
    x = random.normal(size=(8000, 4))
    nearest = ((x[:, None] - random.normal(size=(12, 4))) ** 2).sum(2).min(1)
    return x, rarest(random, -np.log(nearest), 0.05)


def blurred(random: Random, y: Any, columns: int, hidden: int, blur: float, idle: float) -> Rows:
    """Classes differ along `hidden` directions, and rows also by `idle` along three others."""
    y = random.permutation(y)
    own = random.normal(size=(y.max() + 1, hidden))[y] + blur * random.normal(size=(len(y), hidden))
    x = np.c_[own, idle * random.normal(size=(len(y), 3))]
    return x @ random.normal(size=(hidden + 3, columns)), y


def few_each(random: Random) -> Rows:
    return blurred(random, np.repeat(np.arange(100), 16), 64, 10, 0.45, 4)


def faint(random: Random) -> Rows:
    """The columns are so correlated that the classes lie in their smallest directions."""
    return blurred(random, np.repeat(np.arange(30), 11), 14, 7, 0.2, 9)


def long_tail(random: Random) -> Rows:
    return blurred(random, np.repeat(np.arange(40), 4 + 90 // np.arange(1, 41)), 20, 6, 0.2, 5)


def crowded(random: Random) -> Rows:
    """Many classes in few columns."""
    y = random.permutation(np.repeat(np.arange(60), 8))
    return random.normal(size=(60, 3))[y] + 0.08 * random.normal(size=(len(y), 3)), y


def gestures(random: Random) -> Rows:
    """Curves of 15 shapes, each drawn at any size and place, and a little early or late."""
    y = random.permutation(np.repeat(np.arange(15), 24))
    time = np.linspace(0, 1, 60) + 0.05 * random.normal(size=(len(y), 1))
    shapes = random.normal(size=(15, 6))[y] + 0.3 * random.normal(size=(len(y), 6))
    x = sum(shapes[:, [k]] * np.sin(np.pi * (k + 1) * time) / (k + 1) for k in range(6))
    return x * random.uniform(0.5, 1.5, (len(y), 1)) + 2 * random.normal(size=(len(y), 1)), y


def symptoms(random: Random) -> Rows:
    y = random.permutation(np.repeat(np.arange(40), 10))
    return (random.random((len(y), 50)) < random.beta(0.3, 0.9, (40, 50))[y]).astype(float), y


SMOOTH: dict[str, Callable[[Random], Rows]] = {
    "waves": waves,
    "hills": hills,
    "Friedman's first": friedman,
    "an arm's reach": arm,
    "a damped spring": damped,
}
SCARCE: dict[str, Callable[[Random], Rows]] = {
    "2% in clusters": rare_clusters,
    "2%, long tails": rare_skewed,
    "2% past limits": rare_faults,
    "2% in pockets": rare_pockets,
    "100 classes of 16": few_each,
    "30 faint classes of 11": faint,
    "40 classes, most of under 10": long_tail,
    "60 crowded classes of 8": crowded,
    "15 gestures of 24": gestures,
    "40 diagnoses of 10": symptoms,
}
