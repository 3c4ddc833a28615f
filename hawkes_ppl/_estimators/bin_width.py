"""Whether an estimate's kernel is too short for the bins of its counts."""

from hawkes_ppl._data import Counts
from hawkes_ppl._data.limits import MOST_DENSE_TYPES
from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._estimators.problem import Problem
from hawkes_ppl._model import binned, cascade

# Of the children in their parent's bin. An exponential kernel has these shares when its mean delay
# is a quarter of a bin, and five bins.
_MOST_FOR_CASCADE, _MOST_FOR_POISSON = 0.75, 0.1


def short_kernel_notes(problem: Problem, theta: Floats) -> list[str]:
    """The cascade suffers only in its estimate of the kernel, and the approximation in all."""
    is_cascade = problem.approximate == binned.CASCADE
    is_known = is_cascade and not any(name.startswith("kernel") for name in problem.unknown)
    if is_known or not isinstance(problem.data, Counts) or problem.n_types > MOST_DENSE_TYPES:
        return []
    share = cascade.share_within_bins(problem.evaluator(theta), problem.data)
    some = f"{share:.0%}" if share <= 1 else "many"
    start = f"The kernel is too short for the bins: {some} of its children share their parent's bin"
    if is_cascade and share > _MOST_FOR_CASCADE:
        remedy = "Fix it from what you know, or count in narrower bins."
        if problem.process.dispersion is None:
            remedy += " Overdispersed counts look the same, and need dispersion=True."
        return [f"{start}. So it comes out too fast, or undetermined. {remedy}"]
    if not is_cascade and share > _MOST_FOR_POISSON:
        return [f'{start}, and this method misses those, so it is biased. Give method="cascade".']
    return []
