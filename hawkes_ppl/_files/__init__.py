"""`read_events` and `read_counts`: formats, layouts, and spellings of numbers and dates.

Arrow splits text into cells and converts them, and pandas knows patterns and time zones. The code
here finds out which form a file has, and says what is wrong with it. `layout` gets a file's cells,
and `values` turns them into the numbers, dates and labels that `_data` takes.
"""
