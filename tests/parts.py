"""One example of every kernel, baseline and impact, for tests that must cover them all."""

from hawkes_ppl import baselines, impacts, kernels

KERNELS = {
    "exponential": kernels.Exponential(1.3),
    "power law": kernels.PowerLaw(0.3, 0.7),
    "Omori": kernels.Omori(0.2, 1.4),
    "Omori, p = 1": kernels.Omori(0.2, 1.0),
    "Omori, p < 1": kernels.Omori(0.2, 0.6),
    "truncated power law": kernels.TruncatedPowerLaw(0.6, 0.1, 4.0),
    "gamma": kernels.Gamma(2.5, 3.0),
    "Gaussian": kernels.Gaussian(0.8, 0.6),
    "Rayleigh": kernels.Rayleigh(0.7),
    "uniform": kernels.Uniform(0.3, 2.0),
    "triangular": kernels.Triangular(0.2, 0.5, 1.5),
    "delayed": kernels.Delayed(kernels.Exponential(1.3), 0.4),
    "mixture": kernels.Mixture(
        [kernels.PowerLaw(0.3, 0.7), kernels.Delayed(kernels.Gamma(2.5, 3.0), 0.4)], [0.4, 0.6]
    ),
    "delayed mixture": kernels.Delayed(
        kernels.Mixture([kernels.Rayleigh(0.7), kernels.Exponential(1.3)], [0.4, 0.6]), 0.4
    ),
    "log-normal": kernels.LogNormal(0.8, 0.9),
    "Weibull": kernels.Weibull(1.7, 0.8),
}
BASELINES = {
    "constant": 0.6,
    "piecewise": baselines.Piecewise([0, 3, 8, 8.5, 15, float("inf")], [0.2, 1.0, 3.0, 0.4, 0.7]),
    "linear": baselines.Linear(0.3, 0.02),
    "periodic": baselines.Periodic(0.6, 0.8, 7.0, 1.0),
    "decaying": baselines.Decaying(0.4, 3.0, 0.3),
}
IMPACTS = {  # For marks 0, 1 and 2.
    "none": None,
    "exponential": impacts.Exponential(0.5, reference=1.0),
    "affine": impacts.Affine(0.4, reference=1.0),
    "categorical": impacts.Categorical([1.0, 0.3, 1.5]),
    "logistic": impacts.Logistic(0.5, -1.2),
}
