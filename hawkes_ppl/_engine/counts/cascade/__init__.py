"""Counts by their cascade: a likelihood in closed form, at a cost that goes with the bins.

Events are taken to lie uniformly in their bins. `lags` finds how many children one then has in its
own bin and in each later one, and `owed` adds those up, over great distances by `far_blocks`.
`within_bin` has the law of a bin's counts, on the algebra of `elimination`. `passes` goes through
the bins. The plainest process has all that in one pass, in `one_type`.
"""
