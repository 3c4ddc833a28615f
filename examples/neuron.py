"""
What does a spike do to the next one?
=====================================

A neuron cannot fire again at once, and afterwards it may be more ready than usual. No kernel that
only excites can say that. We fit ten seconds of an auditory receptor of a grasshopper, recorded by
Ariel Rokem in the laboratory of Andreas Herz. The spikes come from the package ``nitime``.
"""

# %%
# Two models
# ----------
# Under a link the kernel may be negative. A ladder of exponentials, whose rates follow the gaps
# between spikes, lets the data draw its shape.

from importlib import resources

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hawkes_ppl as hp

path = resources.files("nitime") / "data" / "grasshopper_spike_times1.txt"
spikes = hp.Events(np.loadtxt(str(path)) / 1000, end=10_000)  # In milliseconds.
rate = len(spikes) / spikes.end

signed = hp.fit(spikes, hp.Process(kernel=hp.kernels.ladder(spikes), link=hp.links.Softplus(rate)))
poisson = hp.fit(spikes, hp.Process(branching=0, kernel=hp.kernels.Exponential(1)))
fits = {"signed": signed, "Poisson": poisson}
table = pd.DataFrame(
    {
        "AIC": {name: fit.aic for name, fit in fits.items()},
        "KS p-value": {
            name: hp.check(fit.process, spikes).pvalue["ks"] for name, fit in fits.items()
        },
    }
)
print(table.round(3).to_string())

# %%
# The answer
# ----------
# The signed kernel passes the test that the Poisson process fails. A spike silences the cell for
# about 3 ms, and from about 10 ms on it raises the drive a little: the rebound. Simulated
# recordings have gaps like the real one.
#
# The model knows nothing of the sound, or of slow changes in the cell. The kernel's slow part may
# stand for those.

post = hp.posterior(signed, seed=1)
_, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
hp.plot_kernels(post, ax=left)
left.set(title="After a spike", xlabel="Milliseconds")

edges = np.arange(0, 40.0)
replicates = [np.histogram(np.diff(x.times), edges)[0] for x in post.simulate(seed=1)]
low, high = np.percentile(replicates, [5, 95], axis=0)
middle.stairs(high, edges, baseline=low, fill=True, alpha=0.4, label="90% of replicates")
middle.stairs(np.histogram(np.diff(spikes.times), edges)[0], edges, color="black", label="observed")
middle.set(title="Gaps between spikes", xlabel="Milliseconds", ylabel="Gaps", xlim=(0, edges[-1]))
middle.legend(frameon=False)

hp.plot_intensity(post, spikes.window(5000, 5100), ax=right)
right.set(title="A tenth of a second", xlabel="Milliseconds", ylabel="Spikes a millisecond")
plt.show()
