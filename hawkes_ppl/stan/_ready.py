"""Which ready model covers which process."""

from typing import NamedTuple, Self

import numpy as np

from hawkes_ppl import impacts, kernels, renewal
from hawkes_ppl._data import Counts, Events, known_events, labels_of
from hawkes_ppl._data.outside import refuse_outside
from hawkes_ppl._model import Process, pairs_of, space
from hawkes_ppl._model.parameter_layout import axes
from hawkes_ppl._parts.base import Part, Renewal
from hawkes_ppl._parts.parameters import is_symbolic

_OWN_PROGRAM = (
    "Use PyMC, or write your own Stan program with the functions in hp.stan.include_path()."
)
# Their numbers in stan/functions/hawkes_waits.stan.
LAWS: dict[type | None, int] = {renewal.Weibull: 1, renewal.Gamma: 2, renewal.LogNormal: 3}


class ModelForm(NamedTuple):
    """All that the choice of a model depends on. Parts are matched by their exact class."""

    kernel: type = kernels.Exponential
    baseline: type | None = None  # None for a constant, and Renewal for any of the LAWS.
    impact: type | None = None  # np.ndarray for a weight for each event.
    typed: bool = False
    hierarchical: bool = False
    data: type = Events

    @classmethod
    def of(cls, data: Events | Counts, process: Process, hierarchical: bool) -> Self:
        baseline: type | None = (
            type(process.baseline) if isinstance(process.baseline, Part) else None
        )
        baseline = Renewal if baseline in LAWS else baseline
        impact = None if process.impact is None else type(process.impact)
        typed = "type" in data.coords
        return cls(type(process.kernel), baseline, impact, typed, hierarchical, type(data))

    def __str__(self) -> str:
        features = [f"the kernel {self.kernel.__name__}"]
        for role, part in ("baseline", self.baseline), ("impact", self.impact):
            if part is not None:
                named = issubclass(part, Part)
                features.append(f"the {role} {part.__name__}" if named else "a weight by event")
        features += ["types"] * self.typed + ["a hierarchy"] * self.hierarchical
        features += [self.data.__name__] * (self.data is not Events)
        return " and ".join(features)


# The values name files in stan/models.
READY = {
    ModelForm(): "single",
    ModelForm(typed=True): "multivariate",
    ModelForm(hierarchical=True): "hierarchical",
    ModelForm(kernels.Omori): "omori",
    ModelForm(kernels.Omori, impact=impacts.Exponential): "etas",
    ModelForm(baseline=Renewal): "renewal",
    ModelForm(baseline=Renewal, typed=True): "renewal",
    ModelForm(data=Counts): "binned",
}


def choose_model(data: Events | Counts, process: Process, hierarchical: bool) -> str:
    """The name of the ready model."""
    if process.link is not None:
        raise ValueError(f"No ready Stan model has the link {process.link}. Use PyMC or hp.fit.")
    if process.modulation is not None:
        raise ValueError("No ready Stan model has a modulation. Use PyMC or hp.fit.")
    if process.marks is not None:
        raise ValueError(
            "No ready Stan model has a law of marks or a detection. Use PyMC or hp.fit."
        )
    if process.spread is not None:
        raise ValueError("No ready Stan model has a spread. Use PyMC or hp.fit.")
    space.check_data(None, None, known_events(data))
    refuse_outside(labels_of(data), "Stan", "Use PyMC or hp.fit.")
    form = ModelForm.of(data, process, hierarchical)
    if form not in READY:
        raise ValueError(
            f"No ready Stan model has {form}. {_OWN_PROGRAM} The ready models have "
            f"{'; '.join(map(str, READY))}."
        )
    if pairs_of(process):
        raise ValueError(
            "No ready Stan model has a Sparse branching. Use PyMC, or for a few types a dense one "
            "whose absent links are fixed, as by a spread of 0 in `priors`."
        )
    for name, value in process.params.items():
        if is_symbolic(value):
            raise TypeError(f"`{name}` is a PyTensor variable. Leave it out, and give `priors=`.")
        if np.ndim(value) >= len(axes(name, form.typed)):
            raise ValueError(
                f"`{name}` is fixed with shape {np.shape(value)}. The ready Stan models take no "
                f"fixed values by sequence. {_OWN_PROGRAM}"
            )
    return READY[form]
