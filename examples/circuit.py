"""
Which cells inhibit?
====================

We simulate a circuit of six excitatory and two inhibitory cells, one of which a stimulus drives.
From the spikes and the stimulus alone, a fit should find each synapse and its sign.
"""

# %%
# Five simulated minutes
# ----------------------
# A synapse acts for about 20 ms, and each cell is refractory for about 5 ms. The stimulus is an
# outside type: it acts on the cells, and the model need not explain it.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import hawkes_ppl as hp
from hawkes_ppl.kernels import Exponential, Mixture

rng, END = np.random.default_rng(4), 300
cells = ["E1", "E2", "E3", "E4", "E5", "E6", "I1", "I2"]
synapses = pd.DataFrame(rng.random((8, 9)) < 0.35, cells, [*cells, "tone"]) & ~np.eye(
    8, 9, dtype=bool
)
synapses = synapses * ([0.3] * 6 + [-0.6] * 2 + [1.0])
weights = xr.DataArray(
    np.stack([-np.eye(8, 9), synapses], axis=-1),
    {"target": cells, "source": [*cells, "tone"]},
    ("target", "source", "component"),
)

link = hp.links.Softplus(scale=3.0)
kernel = Mixture([Exponential(200), Exponential(50)], weights)
truth = hp.Process(baseline=4.0, kernel=kernel, link=link)
tones = hp.Events(np.arange(0.25, END, 0.5), types=["tone"] * 2 * END, end=END)
spikes = truth.simulate(END, outside=tones, seed=1)
print(f"{len(spikes)} spikes of {len(cells)} cells, and {len(tones)} tones")

# %%
# The fit
# -------
# It knows the two rates, and estimates a weight of each for every pair. We call a pair linked if
# its slower weight is more than three standard errors from 0.

fit = hp.fit(spikes, hp.Process(kernel=Mixture([Exponential(200), Exponential(50)]), link=link))
scores = fit.params["kernel_weights"][..., 1] / fit.stderr["kernel_weights"][..., 1]
found = np.sign(scores) * (abs(scores) > 3)
names = np.array(["none", "excites", "inhibits"])
true, fitted = (names[np.ravel(x).astype(int)] for x in (np.sign(synapses), found))
table = pd.crosstab(true, fitted, rownames=["truth"], colnames=["found"])
print(table.to_string())

# %%
# The answer
# ----------
# Every synapse is found with its sign, and no absent one. In the pictures, the inhibitory cells are
# the two blue columns, and the diagonal is each cell's refractory period.

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
hp.plot_branching(truth, spikes, ax=left)
hp.plot_branching(fit, seed=1, ax=right)
left.set(title="Simulated truth")
right.set(title="Estimate")
plt.show()
