"""Pictures of a fit. Matplotlib is imported when one is drawn.

It imports `_analysis` and the layers beneath that. No other layer imports it.
"""

from hawkes_ppl._plots.counts import plot_counts, plot_forecast
from hawkes_ppl._plots.excitation import plot_branching, plot_kernels
from hawkes_ppl._plots.intensity import plot_intensity
from hawkes_ppl._plots.magnitudes import plot_magnitudes
from hawkes_ppl._plots.maps import plot_map
from hawkes_ppl._plots.reproduction import plot_reproduction
from hawkes_ppl._plots.residuals import plot_autocorrelation, plot_qq

__all__ = [
    "plot_autocorrelation",
    "plot_branching",
    "plot_counts",
    "plot_forecast",
    "plot_intensity",
    "plot_kernels",
    "plot_magnitudes",
    "plot_map",
    "plot_qq",
    "plot_reproduction",
]
