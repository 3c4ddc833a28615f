"""Lanes, elementary and special functions, compiling and linking, and the layout of inputs.

It imports nothing else of the engine.
"""
