"""Compiled numerical core: arrays in, arrays out. See docs/architecture.md."""
