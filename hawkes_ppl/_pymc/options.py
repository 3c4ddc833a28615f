"""PyMC's usual arguments that have no meaning for a point process."""

from collections.abc import Mapping

from pytensor.graph.traversal import ancestors

from hawkes_ppl._compat.pymc_internals import MINIBATCHES, MinibatchOp
from hawkes_ppl._compat.versions import Tensor

_FROM_THE_DATA = (
    "The axes and their dims come from the data's sequences and types, or without data from the "
    "parameters and `end`. Leave it out. For many sequences give `sequence=` to the events, or a "
    "mapping as `end`, and for the length of a draw give `capacity`."
)
_NO_MINIBATCHES = (
    "Events depend on those before them, so the likelihood of a random subset is no estimate of "
    "that of all. Give all the events, or a stretch of them with events.window(start, end)."
)
_NEEDS_MARKS = "That needs observed events with marks, as in hp.Hawkes(name, ..., observed=events)."
_NEEDS_PLACES = (
    "That needs observed events with places, as in hp.Hawkes(name, ..., observed=events)."
)
_REMEDIES = dict.fromkeys(["dims", "shape", "size"], _FROM_THE_DATA) | {
    **dict.fromkeys(["spread", "background", "merge_pairs"], _NEEDS_PLACES),
    "total_size": _NO_MINIBATCHES,
    "dispersion": "It widens the law of counts. Give those to hp.BinnedHawkes.",
    "marks": _NEEDS_MARKS,
    "detection": _NEEDS_MARKS,
}


def refuse_options(distribution: str, options: Mapping[str, object]) -> None:
    for name in options:
        if name not in _REMEDIES:
            raise TypeError(f"{distribution} got an unexpected keyword argument {name!r}.")
        if options[name] is not None:
            raise TypeError(f"{distribution} takes no `{name}`. {_REMEDIES[name]}")


def refuse_minibatches(value: Tensor) -> None:
    nodes = (x.owner for x in ancestors([value]) if x.owner)
    if MINIBATCHES.works() and any(isinstance(node.op, MinibatchOp) for node in nodes):
        raise TypeError(f"The observed times come from pm.Minibatch. {_NO_MINIBATCHES}")
