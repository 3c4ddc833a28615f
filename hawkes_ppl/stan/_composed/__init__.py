"""A program for any process, composed from the functions in stan/functions.

`composition` goes through the steps. Each writes its lines to a `text.Program`, and with each line
of the data block it gives the value, so that the two cannot part. `variables` and `priors` declare
the parameters, `formulas` has each part as an expression, and `rows` the loops over events. The
likelihoods are in `exact_times`, `places` and `counts`, on the pieces of `excitation`.
"""
