"""The public names and signatures of the package at hand, and which of a release's it breaks."""

import dataclasses
import inspect

import hawkes_ppl as hp

SPECIAL = "__call__", "__getitem__", "__iter__", "__len__"
BY_POSITION = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"
VARIADIC = "VAR_POSITIONAL", "VAR_KEYWORD"


def arguments(function):
    """Each as [name, kind], and then any default."""
    return [
        [own.name, own.kind.name, *([] if own.default is own.empty else [repr(own.default)])]
        for own in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Those that this package defines, and not those of a base class from PyMC."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("hawkes_ppl")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if name in SPECIAL or not name.startswith("_"))


def surface(module=hp, prefix=""):
    """By dotted name: the arguments, or None for what is not called."""
    found = {}
    for name in module.__all__:
        value, path = getattr(module, name), prefix + name
        if inspect.ismodule(value):
            found |= {path: None} | surface(value, f"{path}.")
        elif inspect.isclass(value):
            is_distribution = hasattr(value, "dist")
            found[path] = arguments(value.__new__)[1:] if is_distribution else arguments(value)
            for member in members(value):
                own = getattr(value, member, None)
                is_method = inspect.isfunction(own) or inspect.ismethod(own)
                found[f"{path}.{member}"] = arguments(own) if is_method else None
        else:
            found[path] = arguments(value)
    return found


def breaks(released, present):
    """Why a call that the released arguments took may fail with the present ones, or differ."""
    if released is None or present is None:
        return [] if released == present else ["changed between an attribute and a method"]
    now, reasons = {own[0]: own for own in present}, []
    for place, (name, kind, *default) in enumerate(released):
        if kind in VARIADIC:
            reasons += [f"lost *{name}"] * (kind not in [own[1] for own in present])
        elif name not in now:
            reasons.append(f"lost `{name}`")
        elif kind in BY_POSITION and [own[:2] for own in present[place:][:1]] != [[name, kind]]:
            reasons.append(f"moved `{name}`")
        elif default and now[name][2:] != default:
            reasons.append(f"changed the default of `{name}`")
    known = [own[0] for own in released]
    required = [name for name, kind, *default in present if not (default or kind in VARIADIC)]
    return reasons + [f"needs the new `{name}`" for name in required if name not in known]
