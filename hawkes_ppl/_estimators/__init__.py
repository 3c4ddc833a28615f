"""Point estimates: `fit`, its result, and the search that its `methods` share.

It imports `_model` and the layers beneath that, and neither PyMC nor ArviZ.
"""
