"""
What do missed aftershocks hide?
================================

After a large earthquake, a catalogue lacks many small ones. We fit :doc:`ETAS <ridgecrest>` to the
Ridgecrest week three times, with ``hp.fit``: as if nothing were missed, and with each
:doc:`detection </catalogues>`.
"""

# %%
# Three accounts of what was recorded
# -----------------------------------
# A ``Threshold`` is a known curve that falls after the main shock. Under a ``BlindTime`` each event
# hides the smaller ones that follow closely, for a time that is estimated.

import dataclasses

import matplotlib.pyplot as plt
import pandas as pd

import hawkes_ppl as hp

quakes = hp.datasets.ridgecrest(main_shock=True)
etas = hp.Process(
    baseline=0.1,
    kernel=hp.kernels.Omori(),
    impact=hp.impacts.Exponential(reference=2.5),
    marks=hp.impacts.GutenbergRichter(minimum=2.5, maximum=8),
)
detections = {
    "Complete": None,
    "Threshold": hp.detection.Threshold(times=0, magnitudes=7.1),
    "BlindTime": hp.detection.BlindTime(),
}

fits, columns = {}, {}
for name, detection in detections.items():
    fits[name] = fit = hp.fit(quakes, dataclasses.replace(etas, detection=detection))
    columns[name] = {key: fit.params[key] for key in ("impact_slope", "kernel_p", "marks_b")}
    columns[name]["least p-value"] = hp.check(fit, seed=1).pvalue.min()
table = pd.DataFrame(columns)
print(table.round(2).to_string())

# %%
# Taken as complete, the catalogue has too few small events, so ``b`` is far too low. The main shock
# seems to have few children, so the slope is less than half of what it is with either detection.
# The checks reject that model. They also reject the blind time, since this catalogue was cut
# sharply at the threshold's curve.
#
# How many were missed?
# ---------------------
# Without its detection, a process gives the expected number of all events.

process = fits["Threshold"].process
expected = dataclasses.replace(process, detection=None).compensator(quakes, quakes.end)
print(f"\n{len(quakes)} events were recorded, of about {expected:.0f} of magnitude 2.5 or more.")

# %%
# The answer
# ----------
# By this model, about three in four events of that week are lacking. Most came in the first hours,
# so the number is rough. A model that ignores them gets the laws of aftershocks wrong.

_, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for ax, name in zip(axes, ["Threshold", "BlindTime"], strict=True):
    hp.plot_magnitudes(fits[name], logarithmic=True, ax=ax).set(title=name)
    ax.label_outer()
plt.show()
