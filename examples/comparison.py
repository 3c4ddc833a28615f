"""
Which model forecasts best?
===========================

Three models see the first three days of the Ridgecrest aftershocks, and are judged on the next
four. ``hp.fit`` estimates each without a sampler.
"""

# %%
# Known days and later days
# -------------------------
# As in :doc:`the ETAS example <etas>`, the main shock and the first hour are history. The later
# window keeps all that came before it as its own history.

import matplotlib.pyplot as plt
import pandas as pd

import hawkes_ppl as hp

aftershocks = hp.datasets.ridgecrest()
catalogue = hp.Events([0, *aftershocks.times], marks=[7.1, *aftershocks.marks], end=7)
known, later = catalogue.window(1 / 24, 3), catalogue.window(3, 7)
print(f"{len(known)} events are known, and {len(later)} come later.\n")

# %%
# Three models
# ------------
# Only ETAS uses the magnitudes. Under it the main shock accounts for so much that a free baseline
# is estimated at 0, so we fix it there.

models = {
    "Exponential": hp.Process(kernel=hp.kernels.Exponential()),
    "Omori": hp.Process(kernel=hp.kernels.Omori()),
    "ETAS": hp.Process(0, kernel=hp.kernels.Omori(), impact=hp.impacts.Exponential(reference=2.5)),
}
fits = {name: hp.fit(known, process) for name, process in models.items()}

# %%
# Forecasts and scores
# --------------------
# New events need magnitudes. Without a law they would resample the catalogue's, the main shock's
# too. These forecasts take the estimates as true, so they are too narrow. For the uncertainty of
# the parameters, sample them.

magnitudes = hp.impacts.GutenbergRichter(b=1, minimum=2.5, maximum=7.1)
forecasts, columns = {}, {}
for name, fit in fits.items():
    post = hp.posterior(fit.process, known)
    forecasts[name] = forecast = post.forecast(4, draws=1000, marks=magnitudes, seed=1)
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
# The test of residuals rejects none of the three, so it cannot choose. ETAS wins by AIC and by both
# scores. The other two forecast far too many events. What came lies at the lower edge of the
# interval of ETAS.

_, axes = plt.subplots(1, 3, figsize=(9.6, 3.4), layout="constrained")
for ax, (name, forecast) in zip(axes, forecasts.items(), strict=True):
    hp.plot_forecast(forecast, later, ax=ax)
    ax.set(title=name, xlabel="Days since the main shock", ylim=(0, 1450))
    ax.label_outer()
for ax in axes[:-1]:
    ax.get_legend().remove()
plt.show()
