"""Describes the public Python interface. `python interface.py` prints a release's record."""

import inspect
import json

import simenc


def parameters(function):
    return [
        [name, parameter.kind.name, repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def python_interface():
    """Each public function's parameters, and each record's fields."""
    found = {}
    for name in simenc.__all__:
        item = getattr(simenc, name)
        found[name] = parameters(item) if inspect.isfunction(item) else []
        if name in ("Info", "Tree"):
            found |= {f"{name}.{field}": [] for field in item.__annotations__}
    for name, method in inspect.getmembers(simenc.Encoding, inspect.isroutine):
        if name in vars(simenc.Encoding) and (name[0] != "_" or name.endswith("__")):
            found[f"Encoding.{name}"] = parameters(method)
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(item)}" for name, item in python_interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
