"""What estimators compute: the steps of EM, the squared loss, ASLSD's samples, the prior of links.

It may import `core`, `parts`, `nonlinear`, `likelihood` and `simulation`.
"""
