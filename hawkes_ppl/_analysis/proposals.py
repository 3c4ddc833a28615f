"""Mixtures of Student's laws, from which importance sampling draws."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special

from hawkes_ppl._engine.core.layout import Floats

# Share, degrees of freedom and scale. A component's wide twin keeps the weights bounded.
_KINDS = np.array([[0.88, 30.0, 1.0], [0.12, 3.0, 1.6]])
_FLATTEST = 0.1  # A curvature: below that of the widest default prior.
_STEP = 1e-5
_MOST_COMPONENTS = 6


class Proposal(NamedTuple):
    """Its arrays run over the components."""

    shares: Floats
    centres: Floats
    covariances: Floats

    @classmethod
    def at_modes(
        cls, density: Callable[[Floats], tuple[float, Floats]], starts: Sequence[Floats]
    ) -> Self | None:
        """Laplace's approximation at each mode that the starts lead to, if at any."""
        masses, centres, covariances = [], list[Floats](), list[Floats]()
        for value, u in (_mode(density, start) for start in starts):
            known = zip(centres, covariances, strict=True)
            if not np.isfinite(value) or any(
                (u - c) @ np.linalg.solve(s, u - c) < 1 for c, s in known
            ):
                continue
            slopes = density(u)[1]
            bends = np.nan_to_num([slopes - density(u + h)[1] for h in _STEP * np.eye(u.size)])
            curvatures, axes = np.linalg.eigh((bends + bends.T) / (2 * _STEP))
            curvatures = curvatures.clip(_FLATTEST)
            masses.append(value - np.log(curvatures).sum() / 2)
            centres.append(u)
            covariances.append((axes / curvatures) @ axes.T)
        if not masses:
            return None
        shares = np.sqrt(special.softmax(masses))  # Laplace may be wrong about the lesser ones.
        return cls(shares / shares.sum(), np.array(centres), np.array(covariances))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        own = rng.choice(self.shares.size, size, p=self.shares)
        kinds = _KINDS[rng.choice(len(_KINDS), size, p=_KINDS[:, 0])]
        _, degrees, widenings = kinds.T
        steps = rng.standard_normal((size, self.centres.shape[1]))
        steps *= (widenings * np.sqrt(degrees / rng.chisquare(degrees)))[:, None]
        for i, root in enumerate(np.linalg.cholesky(self.covariances)):
            steps[own == i] = self.centres[i] + steps[own == i] @ root.T
        return steps

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant that depends on the dimension alone."""
        n_dims, terms = points.shape[1], []
        for share, centre, covariance in zip(*self, strict=True):
            squares, log_volume = _distances(points - centre, covariance)
            for part, degrees, widening in _KINDS:
                power, scale = (degrees + n_dims) / 2, degrees * widening**2
                height = special.gammaln(power) - special.gammaln(degrees / 2) - log_volume
                height += np.log(share * part) - n_dims * np.log(scale) / 2
                terms.append(height - power * np.log1p(squares / scale))
        return np.logaddexp.reduce(terms)

    def adapted(self, points: Floats, log_weights: Floats, rng: np.random.Generator) -> Self:
        """Fitted to weighted points by EM, with as many components as they can tell.

        Weights that rest on few points are flattened first, so it moves only a part of the way.
        """
        n_dims = points.shape[1]
        while effective_size(log_weights) < min(8 * n_dims + 30, len(points) / 2):
            log_weights = log_weights * 0.8
        weights, size = special.softmax(log_weights), effective_size(log_weights)
        wanted = int(np.clip(size / (12 * n_dims), 1, _MOST_COMPONENTS))
        whole = np.atleast_2d(np.cov(points.T, aweights=weights))
        before = np.tensordot(self.shares, self.covariances, 1)
        whole = (size * whole + n_dims * before) / (size + n_dims)
        centres = points[rng.choice(len(points), wanted, replace=False, p=weights)]
        shares, covariances = np.full(wanted, 1 / wanted), np.array([whole] * wanted)
        for _ in range(15 if wanted > 1 else 1):
            found = zip(
                shares, map(_distances, points - centres[:, None], covariances), strict=True
            )
            terms = [np.log(share) - squares / 2 - volume for share, (squares, volume) in found]
            owned = special.softmax(terms, axis=0) * weights + 1e-30
            shares = owned.sum(axis=1)
            centres = owned @ points / shares[:, None]
            for i, (own, gaps) in enumerate(zip(owned, points - centres[:, None], strict=True)):
                scatter = size * (gaps.T * own) @ gaps
                covariances[i] = (scatter + n_dims * whole) / (size * shares[i] + n_dims)
        return type(self)(shares / shares.sum(), centres, covariances)


def effective_size(log_weights: Floats) -> float:
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def _distances(gaps: Floats, covariance: Floats) -> tuple[Floats, float]:
    """Mahalanobis's squares, and the logarithm of the volume. Scales may differ by any factor."""
    root = np.linalg.cholesky(covariance)
    return np.sum((gaps @ np.linalg.inv(root).T) ** 2, axis=1), np.log(root.diagonal()).sum()


def _mode(density: Callable[[Floats], tuple[float, Floats]], start: Floats) -> tuple[float, Floats]:
    first = density(start)[0]

    def loss(u: Floats) -> tuple[float, Floats]:
        value, slopes = density(u)
        if np.isfinite(value) and np.isfinite(slopes).all():
            return first - value, -slopes
        return 1.0, np.zeros(u.size)  # The line search backs off from a finite value.

    if not np.isfinite(first):
        return -np.inf, start
    options = {"maxiter": 200, "maxcor": 30, "gtol": 1e-2}
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return first - found.fun, found.x
