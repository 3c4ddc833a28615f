"""The numerical core, compiled by Numba: arrays in, arrays out.

    core                       lanes, linking, and the layout of data and parameters
    parts                      kernels, baselines, impacts and renewal laws
    nonlinear                  the intensity under a link function, and its quadrature
    likelihood, simulation     of events
    estimation, diagnostics    steps of estimators; intensity, residuals and parents
    counts                     likelihoods and draws of counts

Each row imports only those above it. The engine knows NumPy, Numba and `_compat`, and nothing else.
"""
