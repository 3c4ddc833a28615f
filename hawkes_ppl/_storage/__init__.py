"""Draws with their data and process, as groups of ArviZ data and as netCDF files.

A file holds arrays and JSON, and no code. This package loads xarray only when it is used.
"""
