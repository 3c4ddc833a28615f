"""Likelihoods of kernels that have a recursion, with value and gradient from one pass.

`driver` goes through the events, and each module `by_...` is a sweep for it, named for what fills
its lanes or its loops. `one_type` needs no driver. `likelihood/choice.py` chooses among them.
"""
