"""The routines of kernels, baselines, impacts and renewal laws, and sums that are built on them.

It imports `core`.
"""
