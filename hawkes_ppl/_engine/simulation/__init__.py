"""Draws of events: a module for each method, and what the methods share.

It imports `core`, `parts` and `nonlinear`.
"""
