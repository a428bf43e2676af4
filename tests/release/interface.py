"""The public interface as plain data, so that two releases can be compared."""

import inspect

from pydantic import BaseModel

import roadopt as ro
from roadopt.cli import main

PLAIN = (bool, int, float, str, type(None))


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, PLAIN) or value == () else "optional"


def arguments(function):
    """Name, kind and default of each argument."""
    return [
        [p.name, p.kind.name, _default(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("roadopt")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}
    names |= {"__init__"} if any("__init__" in vars(base) for base in own) else set()
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    methods = {name for name, m in found.items() if callable(m) and not inspect.isclass(m)}
    return {name: arguments(m) if name in methods else None for name, m in found.items()}


def _fields(kind):
    if not issubclass(kind, BaseModel):
        return dict.fromkeys(getattr(kind, "_fields", ()), "required")
    return {
        name: "required" if field.is_required() else _default(field.default)
        for name, field in kind.model_fields.items()
    }


def describe():
    """Functions, classes, solvers and commands by name."""
    public = {name: getattr(ro, name) for name in ro.__all__}
    for module in ("datasets", "testing"):
        public |= {f"{module}.{n}": getattr(public[module], n) for n in public[module].__all__}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    return {
        "functions": {n: arguments(f) for n, f in public.items() if inspect.isfunction(f)},
        "classes": {
            name: {
                "bases": [base.__name__ for base in kind.__mro__ if base.__name__ in public],
                "fields": _fields(kind),
                "members": _members(kind),
            }
            for name, kind in classes.items()
        },
        "solvers": {
            name: ro.available_solvers(kind)
            for name, kind in classes.items()
            if issubclass(kind, ro.Problem)
        },
        "commands": {
            name: {
                flag: {
                    "nargs": option.nargs,
                    "multiple": option.multiple,
                    "required": option.required,
                    "choices": list(getattr(option.type, "choices", ())),
                }
                for option in command.params
                for flag in (*option.opts, *option.secondary_opts)
            }
            for name, command in main.commands.items()
        },
    }
