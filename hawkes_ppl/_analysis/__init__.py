"""What one does with a fit: `posterior`, checks, scores, forecasts, parents and the bootstrap.

It may import every layer but `_plots`. It loads PyMC only for a trace of PyMC's.
"""
