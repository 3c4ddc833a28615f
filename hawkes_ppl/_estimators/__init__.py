"""Point estimates: `fit`, its methods and its result."""

from hawkes_ppl._estimators.many import fit_many
from hawkes_ppl._estimators.methods import fit
from hawkes_ppl._estimators.result import Fit

__all__ = ["Fit", "fit", "fit_many"]
