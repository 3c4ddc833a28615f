"""`read_events` and `read_counts`: formats, encodings, headers, and spellings of numbers and dates.

It imports `_data`, to which it hands columns that are numbers, dates and labels.
"""
