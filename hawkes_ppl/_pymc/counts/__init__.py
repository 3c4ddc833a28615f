"""`BinnedHawkes`: its random variable, and the latent times and types that samplers move.

It imports the rest of `_pymc`, of which only `jax_calls` imports it.
"""
