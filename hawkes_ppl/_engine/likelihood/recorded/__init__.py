"""The likelihood of what a catalogue recorded, under a detection.

With R the complete rate that the recorded events give, the recorded rate is R times the share of
magnitudes above a threshold, or under a blind time D it is (1 - exp(-D R)) / D. `events` has the
terms of the events. `areas` integrates that rate over the `panels`, which follow the `stretches`
of the threshold.
"""
