"""The log-likelihood of event times with its gradient: `general` for any process, the rest faster.

It imports `core` and `parts`. `choice` picks the routine for a program.
"""
