"""What a process says of its events: intensity, compensator, residuals, and who triggered whom.

It may import `core`, `parts`, `likelihood` and `simulation`.
"""
