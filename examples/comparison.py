"""
Which model forecasts best?
===========================

Three models see the first five days of the Ridgecrest aftershocks, and are judged on the next
two. ``hp.fit`` estimates each without a sampler.
"""

# %%
# Known days and later days
# -------------------------
# The later window keeps all that came before it as its own history.

from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd

import hawkes_ppl as hp

quakes = hp.datasets.ridgecrest(main_shock=True)
known, later = quakes.window(0, 5), quakes.window(5, 7)
print(f"{len(known)} events are known, and {len(later)} come later.\n")

# %%
# Three models
# ------------
# One is :doc:`ETAS <ridgecrest>`. One takes the catalogue as complete. In one, children fade
# exponentially, and a free baseline has to stand for the long tail.

etas = hp.Process(
    baseline=0.1,
    kernel=hp.kernels.Omori(),
    impact=hp.impacts.Exponential(reference=2.5),
    marks=hp.impacts.GutenbergRichter(minimum=2.5, maximum=7.1),
    detection=hp.detection.Threshold(times=0, magnitudes=7.1),
)
models = {
    "Exponential": replace(etas, baseline=None, kernel=hp.kernels.Exponential()),
    "Complete": replace(etas, detection=None),
    "ETAS": etas,
}
fits = {name: hp.fit(known, process) for name, process in models.items()}

# %%
# Forecasts and scores
# --------------------
# These forecasts take the estimates as true, so they are too narrow. For the uncertainty of the
# parameters, give ``hp.posterior`` the fit itself.

forecasts, columns = {}, {}
for name, fit in fits.items():
    post = hp.posterior(fit.process, known)
    forecasts[name] = forecast = post.forecast(2, draws=1000, seed=1)
    total = forecast.summary()
    columns[name] = {
        "AIC (lower is better)": fit.aic,
        "p-value of the residuals": hp.check(post).pvalue["ks"],
        "held-out log score (higher is better)": post.score(later),
        "forecast score (lower is better)": forecast.score(later).item(),
        "events to come, 5% quantile": total.lower.item(),
        "events to come, 95% quantile": total.upper.item(),
    }
scores = pd.DataFrame(columns)
print(scores.round(2).to_string())

# %%
# This test of the times rejects none of the three, so it cannot choose. ETAS wins by AIC and by
# both scores, and its interval holds what came. The other two forecast far too many events.

_, axes = plt.subplots(1, 3, figsize=(9.6, 3.4), layout="constrained")
for ax, (name, forecast) in zip(axes, forecasts.items(), strict=True):
    hp.plot_forecast(forecast, later, ax=ax)
    ax.set(title=name, ylim=(400, 1500))
    ax.label_outer()
for ax in axes[:-1]:
    ax.get_legend().remove()
plt.show()
