"""
How likely is a large aftershock?
=================================

An earthquake of magnitude 7.1 struck Ridgecrest, California, in July 2019. We fit the ETAS model to
its first five days in PyMC, check it, forecast, and judge the forecast by the two days that
followed.
"""

# %%
# The data
# --------
# Times are days since the main shock, and each event has its magnitude as a mark. The main shock
# and its foreshock are history: they excite what follows, but are not themselves explained.

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import hawkes_ppl as hp

quakes = hp.datasets.ridgecrest(main_shock=True)
known, later = quakes.window(0, 5), quakes.window(5, 7)

# %%
# The model
# ---------
# An event's children fade as ``(t + c) ** -p``, and their number grows as
# ``exp(slope * magnitude)``. Magnitudes fall off as ``10 ** (-b * magnitude)``. Small events go
# unrecorded after the main shock, which the threshold allows for. A week of aftershocks cannot tell
# the region's background, so we fix it at one event in ten days. The rest gets default priors.

with pm.Model() as model:
    hp.Hawkes(
        "quakes",
        baseline=0.1,
        kernel=hp.kernels.Omori(),
        impact=hp.impacts.Exponential(reference=2.5),
        marks=hp.impacts.GutenbergRichter(minimum=2.5, maximum=8),
        detection=hp.detection.Threshold(times=0, magnitudes=7.1),
        observed=known,
    )
    idata = pm.sample(tune=400, chains=2, nuts_sampler="nutpie", progressbar=False, random_seed=1)
    post = hp.posterior(idata)

summary = az.summary(idata, var_names=[rv.name for rv in model.free_RVs], round_to=4)
print(summary[["mean", "sd", "ess_bulk", "r_hat"]].to_string(), end="\n\n")

# %%
# The chains agree, as ``r_hat`` is near 1. The slope is about 2.4, ``p`` 1.2 and ``b`` 1.05.
#
# Does the model fit?
# -------------------
# Under a true model, the gaps between events are independent and exponential once they are scaled
# by the intensity, and the magnitudes follow their law above the threshold. A small p-value speaks
# against that. Times and magnitudes pass every test.

checks = hp.check(post, seed=1)
print(checks.round(3).to_string(), end="\n\n")

# %%
# The forecast
# ------------
# The events of the two held-out days lie within the forecast's 90% interval. The table has the
# chance of one or more earthquakes of at least each magnitude. A few draws of the posterior are
# explosive, so a warning may say that a path or two were cut. The table counts those as a yes.

forecast = post.forecast("2D", seed=1)
total = forecast.summary()
print(f"Forecast for two days: {total.lower:.0f} to {total.upper:.0f} events. {len(later)} came.\n")
chances = post.forecast("30D", seed=1).exceedance()
print(chances.to_string(float_format="{:.1%}".format))

# %%
# The answer
# ----------
# Five days on, the chance of a magnitude of 6 or more within a week is about one in twenty.
# :doc:`The next example <etas>` shows what goes wrong without the threshold.

_, axes = plt.subplot_mosaic("mq;fk", width_ratios=[2, 1], figsize=(9, 5.6), layout="constrained")
hp.plot_magnitudes(post, logarithmic=True, ax=axes["m"]).set(title="What was recorded")
hp.plot_qq(post, ax=axes["q"]).set(title="Residuals")
hp.plot_forecast(forecast, later, ax=axes["f"]).set(title="A forecast of two held-out days")
hp.plot_kernels(post, ax=axes["k"]).set(title="Triggering")
plt.show()
