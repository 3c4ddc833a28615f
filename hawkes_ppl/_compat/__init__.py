"""What depends on the versions of the libraries beneath us, and on their private interfaces.

It imports nothing of ours. Each module loads only the library that it is about.
"""
