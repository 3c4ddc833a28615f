"""Counts in bins: the exact likelihood with its latent times, and the Poisson approximation.

It may import all the rest of the engine.
"""
