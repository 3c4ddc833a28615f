"""What kernels, baselines and impacts are made of: base classes, parameters and default priors.

It imports `_data` and `_engine`.
"""
