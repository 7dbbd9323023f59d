"""The public names and signatures, and which changes to them break a caller."""

import dataclasses
import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from functools import cached_property
from importlib import import_module

from pysensors_ising.cli import main

PACKAGE = "pysensors_ising"
WITH_ALL = (
    *("", ".datasets", ".plotting", ".readers"),
    *(".comparison", ".optimizers", ".sspor"),
)
WITHOUT_ALL = (
    *(".basis:POD", ".reconstruction:RegularizedBayes", ".reconstruction:LeastSquares"),
    *(".landscape:Landscape", ".landscape:Enumeration", ".cli:main"),
    *(".reconstruction:Kalman", ".probes:Probes", ".tracker:Tracker"),
    *(".reconstruction:KernelDecoder", ".reconstruction:Reconstruction"),
    *(".errors:ArgumentError", ".errors:IllConditionedWarning"),
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "required"


def exported():
    """Every name in an ``__all__``, as ``module:name``."""
    modules = [import_module(PACKAGE + module) for module in WITH_ALL]
    return [f"{m.__name__}:{name}" for m in modules for name in m.__all__]


def public_names():
    return exported() + [PACKAGE + name for name in WITHOUT_ALL]


def type_names():
    """The aliases and protocols that annotations in users' code can name."""
    module = import_module(f"{PACKAGE}.typing")
    documented = re.findall(r"^([A-Z]\w+)$", module.__doc__, re.M)
    return [*documented, "Basis", "SensorOptimizer"]


def find(name):
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute)


def parameters(function):
    """[name, kind, default] of each parameter."""
    with suppress(ValueError):  # An exception without a constructor of its own.
        return [
            [p.name, p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
            if not p.name.startswith("_")
        ]
    return []


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] == PACKAGE


def members(cls, inherited=False):
    """The parameters of each public method, and None for a property or a field."""
    found = {}
    if dataclasses.is_dataclass(cls):
        found = dict.fromkeys(field.name for field in dataclasses.fields(cls))
    for owner in reversed(cls.__mro__):
        for name in vars(owner) if inherited or is_ours(owner) else ():
            member = inspect.getattr_static(cls, name)
            if isinstance(member, property | cached_property):
                found[name] = None
            elif inspect.isfunction(member) or isinstance(
                member, classmethod | staticmethod
            ):
                found[name] = parameters(getattr(cls, name))
    found |= dict.fromkeys(getattr(cls, "_fields", ()))
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def describe(thing, inherited=False):
    if inspect.ismodule(thing):
        return {}
    if not callable(thing):
        return {"items": list(thing)}
    description = {"parameters": parameters(thing)}
    if inspect.isclass(thing):
        description["members"] = members(thing, inherited)
    return description


def signature_breaks(old, new):
    """Why a call that suited the old parameters may not suit the new ones."""
    now = {name: (i, kind, default) for i, (name, kind, default) in enumerate(new)}
    for i, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        place, new_kind, new_default = now.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} was {kind}, and is {new_kind}"
        elif kind in (*POSITIONAL, "VAR_POSITIONAL") and place != i:
            yield f"{name} has moved"
        if default not in (REQUIRED, new_default):
            yield f"the default of {name} was {default}, and is {new_default}"
    for name, (_, kind, default) in now.items():
        if default == REQUIRED and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def breaks(old, thing):
    """Each way in which a public object no longer fits its old description."""
    new = describe(thing, inherited=True)
    yield from (f"it has no {key}" for key in old.keys() - new.keys())
    for item in old.get("items", ()):
        if item not in new.get("items", ()):
            yield f"{item} is gone"
    yield from signature_breaks(old.get("parameters", []), new.get("parameters", []))
    for name, was in old.get("members", {}).items():
        if name not in new.get("members", {}):
            yield f"{name} is gone"
        elif (was is None) != (new["members"][name] is None):
            yield f"{name} has changed between a method and an attribute"
        elif was is not None:
            for reason in signature_breaks(was, new["members"][name]):
                yield f"{name}: {reason}"


def offered(*subcommand):
    """The flags, the subcommands and the choices that the command's help lists."""
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        main([*subcommand, "--help"])
    plain = re.sub(r"\x1b\[[\d;]*m", "", text.getvalue())
    flags = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", plain)
    choices = ",".join(re.findall(r"\{([\w,-]+)\}", plain)).split(",")
    return sorted({*flags, *choices} - {""})
