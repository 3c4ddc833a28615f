"""The methods of `fit`. Each names itself in its `METHODS`, and its helpers bear its name first.

They import the modules of `_estimators` but for `fit`, `fit_many` and `quick_start`, and what
those may import.
"""
