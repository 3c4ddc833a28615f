"""What one does with a fit: checks, scores, forecasts and family trees."""

from hawkes_ppl._analysis.checks import check
from hawkes_ppl._analysis.cross_validation import leave_future_out
from hawkes_ppl._analysis.ensemble import Posterior
from hawkes_ppl._analysis.forecast import Forecast
from hawkes_ppl._analysis.resampling import bootstrap
from hawkes_ppl._analysis.sources import posterior

__all__ = ["Forecast", "Posterior", "bootstrap", "check", "leave_future_out", "posterior"]
