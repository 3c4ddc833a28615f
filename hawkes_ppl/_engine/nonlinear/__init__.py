"""The intensity under a link function, and its integral by adaptive quadrature.

Kernels are exponentials here. It stands on `parts`.
"""
