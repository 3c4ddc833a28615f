"""What a link function makes of a process's parameters: their signs, shapes and default priors."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np

from hawkes_ppl._engine.core.layout import Floats
from hawkes_ppl._model.parameter_layout import WEIGHTS, theta_order
from hawkes_ppl._model.traits import is_exponential, link_inverse, multiplies
from hawkes_ppl._parts.base import Link, Renewal
from hawkes_ppl._parts.pairs import Pairs
from hawkes_ppl._parts.parameters import FINITE, Parameter, checked, is_fixed
from hawkes_ppl._parts.priors import Prior, Scales
from hawkes_ppl._parts.value import Value
from hawkes_ppl.kernels import Kernel

_DEGREES = 4.0
_BASELINE_SD = 2.0  # In changes that would move the intensity by its own size.
_JUMP_SD = 10.0  # Of the logarithm of the intensity, under a link that multiplies.


def check_parts(link: object, baseline: Value, kernel: Kernel) -> None:
    """Raise unless these go under the link."""
    if not isinstance(link, Link):
        raise TypeError(f"`link` is {link!r}. Give one such as hp.links.Softplus(), or None.")
    if not is_exponential(kernel):
        raise ValueError(
            f"`kernel` is {kernel}, but a link takes only Exponential kernels. For another shape "
            "give a Mixture of them, such as hp.kernels.ladder(events)."
        )
    if isinstance(baseline, Renewal):
        raise ValueError(
            f"`baseline` is {baseline}, but under a link there are no immigrants to renew. Give a "
            "number or one of hp.baselines. A negative kernel makes events regular too."
        )


def check_unsigned(parameters: Mapping[str, Parameter]) -> None:
    """Raise if a number needs a link that the process lacks. A part alone cannot know."""
    for name, own in parameters.items():
        if own.signed and is_fixed(own.value):
            try:
                checked(name, own.value, own.domain)
            except ValueError as error:
                remedy = "For inhibition, give the process a `link` from hp.links."
                raise ValueError(f"{error} {remedy}") from None


def under_link(
    parameters: Mapping[str, Parameter], link: Link, pairs: Pairs | None
) -> dict[str, Parameter]:
    """The parameters of the linear process, as the link has them."""
    named, branching = dict(parameters), theta_order(parameters)[0]
    rates = [own for name, own in named.items() if name.startswith("kernel") and name != WEIGHTS]
    for name, own in parameters.items():
        if own.signed and name.startswith("baseline"):
            prior = functools.partial(_baseline_prior, link, own)
            named[name] = dataclasses.replace(own, domain=FINITE, prior=prior)
    weights = functools.partial(_weights_prior, link, rates, pairs)
    named[branching] = dataclasses.replace(
        named[branching],
        domain=FINITE,
        prior=functools.partial(_branching_prior, weights),
        is_factor=WEIGHTS in named,
    )
    if WEIGHTS in named:
        named[WEIGHTS] = dataclasses.replace(
            named[WEIGHTS], domain=FINITE, prior=weights, by_pair=True, rows=pairs
        )
    return named


def _normal(mean: Value, sd: Value, data: Scales) -> Prior:
    """Its tails are heavy, since regular events need weights far beyond the usual.

    Steps are about the posterior's width. A start jittered by the prior's could overflow.
    """
    return Prior("Normal", (mean, sd), degrees=_DEGREES, steps=1 / np.sqrt(data.size))


def _baseline_prior(link: Link, linear: Parameter, data: Scales) -> Prior:
    """A level is about that of the data's mean rate. A slope keeps its prior, in the new unit."""
    assert linear.prior
    (level, unit), prior = link_inverse(link, data.rates), linear.prior(data)
    if prior.family == "Normal":
        return _normal(0.0, np.asarray(prior.arguments[1]) * unit / data.rates, data)
    own = (..., None) if linear.has_own_axis else ...
    return _normal(np.asarray(level)[own], _BASELINE_SD * np.asarray(unit)[own], data)


def _weights_prior(link: Link, rates: list[Parameter], pairs: Pairs | None, data: Scales) -> Prior:
    """[target, source, component], [pair, component] or [component].

    A source at its mean rate moves a target by about the target's own rate, or by less if it is
    the rarer. All other sources together count as much as the target itself.
    """
    by_type, by_source = np.atleast_1d(data.rates), data.source_rates
    shape = by_type.size, by_source.size
    targets, sources = (pairs.targets, pairs.sources) if pairs else np.indices(shape)
    others = data.own_columns[targets] != sources
    counts = np.bincount(targets.ravel(), others.ravel())[targets]
    unit = np.atleast_1d(link_inverse(link, data.rates)[1])[targets]
    unit = (unit / np.sqrt(np.where(others, counts, 1)))[..., None]
    typical = np.array([_typical(own, data) for own in rates])
    jumps = typical / _JUMP_SD * multiplies(link)
    felt = (
        by_source[sources] if multiplies(link) else np.maximum(by_source[sources], by_type[targets])
    )
    sd = unit / (felt[..., None] + jumps)
    prior = _normal(0.0, sd if data.rates.ndim else sd[0, 0], data)
    return dataclasses.replace(prior, steps=_orthogonal_steps(typical, jumps, data))


def _orthogonal_steps(rates: Floats, jumps: Floats, data: Scales) -> Floats:
    """Neighbouring exponentials are much alike, so their weights trade off in the posterior.

    These steps undo its curvature, as far as that follows from the exponentials' inner products.
    """
    rate, n = np.mean(data.rates), data.size / data.rates.size
    shares = rates / (rate + jumps)
    bends = n * rate * np.outer(shares, shares) / np.add.outer(rates, rates) + np.eye(rates.size)
    return np.linalg.inv(np.linalg.cholesky(bends).T) / 2


def _branching_prior(weights: Callable[[Scales], Prior], data: Scales) -> Prior:
    return _normal(0.0, np.asarray(weights(data).arguments[1]).min(-1), data)


def _typical(rate: Parameter, data: Scales) -> Floats:
    """The geometric mean of a component's rates, or the median of their prior."""
    assert rate.prior
    logs = np.log(rate.value) if is_fixed(rate.value) else rate.prior(data).arguments[0]
    return np.exp(np.mean(np.asarray(logs)))
