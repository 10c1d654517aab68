"""The public surface of the installed cpa-dsp, as plain values. It runs on every release."""

import dataclasses
import inspect
from importlib import import_module

import click

PACKAGES = ("receivers", "simulation", "analysis", "sweeps", "cluster", "recordings", "report", "runtime")
MODULES = ("cpa_dsp", "cpa_blocks", *(f"cpa_dsp.{name}" for name in PACKAGES))
REQUIRED, OTHER = "(required)", "(an object)"


def plain(value):
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value if isinstance(value, bool | int | float | str | None) else OTHER


def parameters(function):
    """Return [name, kind, default] for each."""
    return [
        [one.name, one.kind.name, REQUIRED if one.default is one.empty else plain(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if not callable(thing):
        return {"value": plain(thing)}
    if not isinstance(thing, type):
        return {"parameters": parameters(thing)}
    own = [base for base in thing.__mro__ if base.__module__.startswith("cpa_")]
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    fields = list(getattr(thing, "_fields", fields))
    names = {name for base in own for name in vars(base) if not name.startswith("_")} - set(fields)
    return {
        "parameters": [] if issubclass(thing, BaseException) else parameters(thing),
        "fields": fields,
        "bases": [base.__name__ for base in thing.__mro__[1:-1]],
        "members": {name: _member(getattr(thing, name)) for name in sorted(names)},
    }


def _member(value):
    return (
        {"parameters": parameters(value)}
        if inspect.isroutine(value) and callable(value)
        else {"value": plain(value)}
    )


def python_names():
    modules = map(import_module, MODULES)
    return {f"{one.__name__}:{name}": describe(getattr(one, name)) for one in modules for name in one.__all__}


def commands():
    from cpa_dsp.cli.main import cpa

    context = click.Context(cpa)
    return {name: cpa.get_command(context, name) for name in cpa.list_commands(context)}


def flags(command):
    """Return a command's options by each spelling, and its arguments by their place."""
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    options = [one for one in command.params if one not in arguments]
    named = {spelling: one for one in options for spelling in (*one.opts, *one.secondary_opts)}
    return named | {f"argument {place}": one for place, one in enumerate(arguments, 1)}


def describe_flag(flag):
    return {
        "default": None if plain(flag.default) == OTHER else plain(flag.default),
        "values": 0 if getattr(flag, "is_flag", False) else flag.nargs,
        "multiple": flag.multiple,
        "required": flag.required,
        "choices": list(getattr(flag.type, "choices", ())),
    }
