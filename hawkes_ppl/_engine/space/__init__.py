"""Events with places: spreads, their mass in the region, backgrounds, and sums over pairs.

It may import `core` and `parts`.
"""
