"""A small model whose first layer may have a name."""

from pathlib import Path


def write_model(path, name=None, activation='type = "relu"'):
    named = f', name = "{name}"' if name else ""
    layers = [f'type = "dense", units = 24{named}', activation]
    layers += ['type = "dense", units = 16', activation, 'type = "dense"']
    Path(path).write_text(f"layers = [{', '.join('{' + layer + '}' for layer in layers)}]")
    return path
