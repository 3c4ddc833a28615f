"""Likelihoods of one exponential kernel, with value and gradient from one pass over the events.

It imports `core` and `parts`. `_model/parameter_layout.py` chooses among them.
"""
