"""All that we use of PyMC beyond its documented interface."""

from collections.abc import Callable

from hawkes_ppl._compat.features import Feature, Function
from hawkes_ppl._compat.versions import Tensor

DISTRIBUTIONS = Feature("PyMC", "the Hawkes distributions cannot be built")
SIZES = Feature("PyMC", "`.dist` takes no `size`")
NETWORK_PRIOR = Feature("PyMC", "a branching matrix has no default prior, and needs one of yours")
LATENT_TYPES = Feature("PyMC", "counts with types can be sampled only by an approximation")
MINIBATCHES = Feature("PyMC", "times from pm.Minibatch, which give a wrong result, are not refused")
PRINTING = Feature("PyMC", "Hawkes variables cannot be printed")

_logprob = DISTRIBUTIONS.find("pymc.logprob.abstract:_logprob")
_support_point = DISTRIBUTIONS.find("pymc.distributions.distribution:_support_point")
rvs_in_graph = DISTRIBUTIONS.find("pymc.pytensorf:rvs_in_graph")
rv_size_is_none = DISTRIBUTIONS.find("pymc.distributions.shape_utils:rv_size_is_none")
change_dist_size = SIZES.find("pymc.distributions.shape_utils:change_dist_size")
TransformedValue = NETWORK_PRIOR.find("pymc.logprob.transform_value:TransformedValue")
_STEP_METHODS = LATENT_TYPES.find("pymc.step_methods:STEP_METHODS")
get_random_generator = LATENT_TYPES.find("pymc.util:get_random_generator")
get_value_vars_from_user_vars = LATENT_TYPES.find("pymc.util:get_value_vars_from_user_vars")
MinibatchOp = MINIBATCHES.find("pymc.data:MinibatchOp")
str_for_dist = PRINTING.find("pymc.printing:str_for_dist")

assigned_by_sample = LATENT_TYPES.if_whole(lambda: _STEP_METHODS.append)


def log_density_of(op: type) -> Callable[[Function], Function]:
    """Register `(op, values, *inputs, **options) -> log-density` for a random op."""
    return DISTRIBUTIONS.if_whole(lambda: _logprob.register(op))


def support_point_of(op: type) -> Callable[[Function], Function]:
    """Register `(op, rv, *inputs) -> where a sampler starts` for a random op."""
    return DISTRIBUTIONS.if_whole(lambda: _support_point.register(op))


def registered_log_density(op: type) -> Callable[..., Tensor]:
    return _logprob.dispatch(op)


def registered_support_point(op: type) -> Callable[..., Tensor]:
    return _support_point.dispatch(op)
