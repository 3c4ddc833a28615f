"""
Where will the next aftershocks come?
=====================================

We fit space-time ETAS to the first five days of the Ridgecrest sequence, map a forecast of the next
two, and hand it to pyCSEP, the toolkit with which earthquake forecasts are tested. This needs the
extra ``space`` and the package ``pycsep``.
"""

# %%
# The data
# --------
# The main shock broke some 50 km of fault, which no circle around its epicentre describes. So we
# give it as 30 pieces along that line, which share its seismic moment, and make history of those.
# The region is a box of longitudes and latitudes. Events outside it excite, and are not scored.

import tempfile
from pathlib import Path

import arviz as az
import csep
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import hawkes_ppl as hp

rupture = {
    "date": pd.date_range("2019-07-06T03:19:53.04Z", periods=30, freq="500ms"),
    "longitude": np.linspace(-117.40, -117.74, 30),
    "latitude": np.linspace(35.57, 35.92, 30),
    "mark": 7.1 - np.log10(30) / 1.5,
}
quakes = hp.Events.from_frame(
    pd.concat([pd.DataFrame(rupture), hp.datasets.ridgecrest().to_frame()]),
    time="date",
    marks="mark",
    longitude="longitude",
    latitude="latitude",
    region=[(-118.0, 35.4), (-117.2, 35.4), (-117.2, 36.3), (-118.0, 36.3)],
    start="first",
    end="2019-07-13T03:19:53.04Z",
)
known, later = quakes.window(0.001, 5), quakes.window(5, 7)

# %%
# The model
# ---------
# It is that of :doc:`the first example <ridgecrest>` with a spread: a power law in the distance,
# which widens with the parent's magnitude. Merged pairs make the sampler several times as fast.

with pm.Model() as model:
    hp.Hawkes(
        "quakes",
        baseline=0.1,
        kernel=hp.kernels.Omori(),
        impact=hp.impacts.Exponential(reference=2.5),
        marks=hp.impacts.GutenbergRichter(minimum=2.5, maximum=8),
        detection=hp.detection.Threshold(times=0, magnitudes=7.1),
        spread=hp.spreads.PowerLaw(growth=None, reference=2.5),
        observed=known,
        merge_pairs=True,
    )
    idata = pm.sample(tune=400, chains=2, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

summary = az.summary(idata, var_names=[rv.name for rv in model.free_RVs], round_to=3)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string())
print(f"Merged pairs put the log-likelihood off by about {post.merge_error:.3f}.\n")
checks = hp.check(post, draws=40, seed=1)
print(checks.round(3).to_string(), end="\n\n")

# %%
# Distances and directions pass their tests. The gaps are correlated, and the magnitudes miss their
# law, as the pieces have fewer children in the first hours than the real shock had.
#
# The forecast, and its tests
# ---------------------------
# pyCSEP ranks what came among the simulated catalogues. A share near 0 or 1 speaks against them.

forecast = post.forecast("2D", seed=1)
total = forecast.summary()
print(f"Forecast for two days: {total.lower:.0f} to {total.upper:.0f} events. {len(later)} came.")

corners = np.mgrid[-118:-117.21:0.05, 35.4:36.29:0.05].reshape(2, -1).T.round(2)
cells = csep.core.regions.CartesianGrid2D.from_origins(corners, 0.05, np.arange(2.5, 8, 0.1))
came = later.to_frame().itertuples()
rows = [(x.Index, 1000 * x.date.timestamp(), x.latitude, x.longitude, 0, x.mark) for x in came]
observed, tests = csep.core.catalogs.CSEPCatalog(data=rows, region=cells), csep.catalog_evaluations
with tempfile.TemporaryDirectory() as folder:
    forecast.to_csep(path := Path(folder, "forecast.csv"))
    loaded = csep.load_catalog_forecast(
        str(path), n_cat=500, region=cells, filter_spatial=True, apply_filters=True
    )
    shares = {
        "number": tests.number_test(loaded, observed, verbose=False).quantile[1],
        "places": tests.spatial_test(loaded, observed, verbose=False).quantile[1],
    }
for name, share in shares.items():
    print(f"pyCSEP's test of the {name}: {share:.0%} of the catalogues score lower.")

# %%
# The answer
# ----------
# The next aftershocks come along the fault, and in the clusters that have flared up to its north.
# Their number is at the low end of the forecast. So is the score of their places: a burst east of
# the fault was not foreseen.

_, axes = plt.subplots(1, 2, figsize=(9, 5), layout="constrained")
hp.plot_map(known, ax=axes[0]).set(title="The first five days")
hp.plot_map(forecast, later, ax=axes[1]).set(title="A forecast of two more, and what came")
plt.show()
