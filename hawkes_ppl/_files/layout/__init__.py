"""From a file's bytes to the cells of its table. It asks `values` what looks like data."""
