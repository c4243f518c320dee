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

data = torch.utils.data.TensorDataset(torch.tensor(x), torch.tensor(y))
loader = torch.utils.data.DataLoader(data, batch_size=64, shuffle=True, drop_last=True)
hashes = {niti.train(*given, epochs=1).sha256 for given in ([x, y], [data], [loader])}
assert len(hashes) == 1 and (model.predict(loader) == model.predict(x)).all()


class Branches(nn.Module):
    """Has each kind of layer with weights, two that read the same input, and a layer scale."""

    def __init__(self):
        super().__init__()
        self.left, self.right = (nn.Conv2d(3, 4, 3, 2, 1, bias=False) for _ in range(2))
        self.norm = nn.BatchNorm2d(8)
        self.up = nn.ConvTranspose2d(8, 6, 2, 2, groups=2)
        self.gamma = nn.Parameter(torch.full((6, 1, 1), 0.5))
        self.head = nn.Sequential(
            nn.Flatten(), nn.Linear(96, 16), nn.LayerNorm(16), nn.GELU(), nn.Linear(16, 5)
        )

    def forward(self, x):
        x = self.norm(torch.cat([self.left(x), self.right(x).relu()], 1))
        x = self.up(nn.functional.silu(x)) * self.gamma
        return self.head(nn.functional.max_pool2d(x.relu(), 4))


for module, calibrate in ((convolutions, x[:64]), (Branches(), None)):
    start = niti.from_torch(module, scaled[:100], mean=128, deviation=64, calibrate=calibrate)
    assert start.metrics["samples"] == 100 and start.metrics["cosine"] > 0.98, start.metrics
    trained = niti.train(loader, init=start, epochs=20, freeze=0)
    theirs = trained.to_torch(module).eval()(scaled).detach().numpy()
    (ours,) = trained.predict_raw(x).values()
    error, accuracy = np.std(ours - theirs) / np.std(theirs), (theirs.argmax(1) == y).mean()
    assert error < 0.05 and accuracy > 0.95, (error, accuracy)
