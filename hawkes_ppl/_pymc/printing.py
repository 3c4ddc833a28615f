"""How variables show themselves."""

import functools
import types

import numpy as np
import pymc as pm
from pytensor.graph import Op
from pytensor.graph.traversal import ancestors

from hawkes_ppl._compat.pymc_internals import str_for_dist
from hawkes_ppl._compat.versions import Tensor
from hawkes_ppl._parts.parameters import is_symbolic
from hawkes_ppl._parts.value import Value


def printable(rv: Tensor, params: dict[str, Value] | None = None) -> Tensor:
    """Let a variable show itself as PyMC's own do, with any `params` in place of its inputs."""
    shown = None if params is None else {name: _shown(x) for name, x in params.items()}
    rv.str_repr = types.MethodType(functools.partial(_text, shown), rv)
    rv._repr_latex_ = functools.partial(rv.str_repr, formatting="latex")
    return rv


def _text(
    shown: dict[str, str] | None,
    rv: Tensor,
    formatting: str = "plain",
    include_params: bool = True,
    **options: object,
) -> str:
    head = str_for_dist(rv, formatting, include_params and shown is None, **options)
    if shown is None or not include_params:
        return head
    arguments = ", ".join(f"{name}={text}" for name, text in shown.items())
    if "latex" not in formatting:
        return f"{head}({arguments})"
    return head.removesuffix("$") + r"(\text{" + arguments.replace("_", r"\_") + "})$"


def _shown(value: Value) -> str:
    """A number, the name of a variable, or f() of the variables in an expression."""
    if not is_symbolic(value):
        return f"{value:.3g}" if np.ndim(value) == 0 else "<constant>"
    named = list(pm.modelcontext(None).named_vars.values())
    names = [x.name for x in ancestors([value], named) if x in named]
    while value not in named and value.owner and _only_rearranges(value.owner.op):
        value = value.owner.inputs[0]
    return value.name if value in named else f"f({', '.join(names)})"


def _only_rearranges(op: Op) -> bool:
    return type(op).__name__ in ("DimShuffle", "KeepsShape")
