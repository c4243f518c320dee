"""The public names of the `niti` package that Python finds, and how each is called."""

import inspect
import json
from importlib import import_module


def parameters(function):
    return [
        [parameter.name, parameter.kind.name, parameter.default is not parameter.empty]
        for parameter in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """What a class has from this package. Attributes and base classes have no parameters."""
    for base in kind.__mro__:
        if base.__module__ == "builtins":
            yield f"({base.__name__})", None
        elif base.__module__.startswith("niti"):
            yield from ((f".{name}", None) for name in vars(base).get("__annotations__", {}))
            for name, value in vars(base).items():
                if inspect.isfunction(value) and (name == "__init__" or name[0] != "_"):
                    yield f".{name}", parameters(getattr(kind, name))


def public_names():
    found = {}
    for module in map(import_module, ["niti", "niti.sklearn"]):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                found |= {path + member: call for member, call in members(value)}
    return found


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(call)}" for name, call in public_names().items())
    print("{", ",\n".join(lines), "}", sep="\n")
