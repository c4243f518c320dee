"""Runs in an environment that has PyTorch."""

import numpy as np
import torch
from torch import nn

import niti

torch.manual_seed(0)
random = np.random.default_rng(0)
y = np.arange(600) % 3
patterns = random.integers(60, 196, (3, 3, 16, 16))
x = (patterns[y] + random.integers(-60, 61, (600, 3, 16, 16))).astype(np.uint8)
scaled = (torch.tensor(x).float() - 128) / 64

convolutions = nn.Sequential(
    nn.Conv2d(3, 8, 3, padding=1),
    nn.BatchNorm2d(8),
    nn.ReLU(),
    nn.MaxPool2d(2),
    nn.Flatten(),
    nn.Linear(512, 3),
)
optimiser = torch.optim.Adam(convolutions.parameters(), 0.01)
for _ in range(30):
    optimiser.zero_grad()
    nn.functional.cross_entropy(convolutions(scaled), torch.tensor(y)).backward()
    optimiser.step()

model = niti.from_torch(convolutions, input_shape=(16, 16, 3), mean=128, deviation=64)
assert convolutions.training
assert niti.from_torch(convolutions, scaled, mean=128, deviation=64).sha256 == model.sha256
theirs = convolutions.eval()(scaled).argmax(dim=1).numpy()
assert (theirs == y).mean() > 0.95 and (model.predict(torch.tensor(x)) == theirs).mean() > 0.98

names = np.array(["b", "a", "a"])[y]
shares = [(x[n:400:2], names[n:400:2]) for n in range(2)]
tuned = niti.simulate(shares, init=model, rounds=3)
assert tuned.evaluate(x[400:], names[400:])["accuracy"] > 0.95

dense = nn.Sequential(nn.Linear(20, 16), nn.ReLU(), nn.Linear(16, 4))
rows = torch.randn(500, 20)
theirs = dense(rows).softmax(dim=1).detach().numpy()
assert np.abs(niti.from_torch(dense, rows).predict_proba(rows) - theirs).max() < 0.03
