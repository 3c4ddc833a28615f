"""The exact squared loss, and the processes that have one."""

import numpy as np

from hawkes_ppl._engine.core.layout import Floats, Integers
from hawkes_ppl._engine.core.program import frozen
from hawkes_ppl._engine.estimation import squared_loss
from hawkes_ppl._model.evaluation import Evaluator
from hawkes_ppl._model.traits import is_exponential
from hawkes_ppl._parts.base import Baseline
from hawkes_ppl._parts.value import Value
from hawkes_ppl.baselines import Piecewise
from hawkes_ppl.kernels import Kernel

SCOPE = (
    "an Exponential kernel or a mixture of those, with a baseline that is constant, or Piecewise "
    "without a period"
)
_NONE = frozen(np.empty(0, np.int64))


def is_exact(baseline: Value, kernel: Kernel) -> bool:
    steps = isinstance(baseline, Piecewise) and baseline.period is None
    steps = steps or not isinstance(baseline, Baseline)
    return steps and is_exponential(kernel)


def loss_and_grad(evaluator: Evaluator) -> tuple[float, Floats]:
    """Over all windows, not yet divided by their length."""
    gradient = np.zeros(evaluator.theta.size)
    return evaluator.run(squared_loss.loss, gradient, _NONE, np.empty((0, 0))), gradient


def gradient_covariance(evaluator: Evaluator, chosen: Integers) -> Floats:
    """By some elements of theta. The gradient is a martingale that jumps at the events."""
    spread = np.zeros((chosen.size, chosen.size))
    evaluator.run(squared_loss.loss, np.zeros(evaluator.theta.size), frozen(chosen.view()), spread)
    return 4 * spread


def mean_loss(baseline: Value, kernel: Kernel, evaluator: Evaluator) -> float:
    """For each unit of time."""
    if not is_exact(baseline, kernel):
        raise ValueError(
            f"The baseline is {baseline} and the kernel {kernel}, but the squared loss needs "
            f"{SCOPE}. Score this process with `loglik`."
        )
    duration = float(np.sum(evaluator.data.end - evaluator.data.start))
    if duration == 0:
        raise ValueError("The window has length 0. Give `end` a value after `start`.")
    return loss_and_grad(evaluator)[0] / duration
