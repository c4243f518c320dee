"""Federated training of int8 neural networks, with integer arithmetic only.

>>> model = niti.train(x, y, model="mlp", epochs=20)
>>> model.predict(x)

The estimators for scikit-learn are in `niti.sklearn`.
"""

from ._calls import run_worker, simulate, train
from ._core import InputError, RunError
from ._core import version as __version__
from ._model import Model, load
from ._torch import from_torch

__all__ = [
    "InputError",
    "Model",
    "RunError",
    "__version__",
    "from_torch",
    "load",
    "run_worker",
    "simulate",
    "train",
]
