"""The log-likelihood of event times with its gradient: `general` and `linked`, the rest faster.

It imports `core`, `parts` and `nonlinear`. `choice` picks the routine for a program.
"""
