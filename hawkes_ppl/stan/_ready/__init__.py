"""The ready models in stan/models: which process each covers, its data, and its starts.

Each is one program for any mix of fixed and unknown parameters, on the fastest functions.
"""
