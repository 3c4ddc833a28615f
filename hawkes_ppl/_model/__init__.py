"""`Process`, and its way into the engine."""

from hawkes_ppl._model.process import Process

__all__ = ["Process"]
