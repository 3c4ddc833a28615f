"""Exponential against Omori against ETAS on the Ridgecrest aftershocks.

Each is fitted to the first three days, and judged on the next four. As in etas.py, the main shock
and the first hour are history. The forecasts take the estimates as true, so they are too narrow.
For parameter uncertainty, sample as etas.py does and give the trace to `hp.posterior`.
"""

import matplotlib.pyplot as plt
import pandas as pd

import hawkes_ppl as hp

MODELS = {
    "Exponential": hp.Process(kernel=hp.kernels.Exponential()),
    "Omori": hp.Process(kernel=hp.kernels.Omori()),
    # Here the main shock accounts for so much that a free baseline is estimated at 0.
    "ETAS": hp.Process(0, kernel=hp.kernels.Omori(), impact=hp.impacts.Exponential(reference=2.5)),
}
# Without a law, new events would resample the catalogue's magnitudes, the main shock's too.
MAGNITUDES = hp.impacts.GutenbergRichter(b=1, minimum=2.5, maximum=7.1)


def main(draws=1000):
    aftershocks = hp.datasets.ridgecrest()
    catalogue = hp.Events([0, *aftershocks.times], marks=[7.1, *aftershocks.marks], end=7)
    known, later = catalogue.window(1 / 24, 3), catalogue.window(3, 7)

    _, axes = plt.subplots(1, 3, figsize=(9.6, 3.4), layout="constrained")
    rows = {}
    for ax, (name, process) in zip(axes, MODELS.items(), strict=True):
        fit = hp.fit(known, process)
        post = hp.posterior(fit.process, known)
        forecast = post.forecast(4, draws=draws, marks=MAGNITUDES, seed=1)
        total = forecast.summary()
        rows[name] = {
            "AIC (lower is better)": f"{fit.aic:.1f}",
            "p-value of the residuals": f"{hp.check(post).pvalue['ks']:.2g}",
            "held-out log score (higher is better)": f"{post.score(later):.1f}",
            "forecast score (lower is better)": f"{forecast.score(later).item():.1f}",
            f"90% interval ({len(later)} came)": f"{total.lower:.0f} to {total.upper:.0f}",
        }
        hp.plot_forecast(forecast, later, ax=ax)
        ax.set(title=name, xlabel="Days since the main shock", ylim=(0, 1450))
        ax.label_outer()
    print(pd.DataFrame(rows).to_string())

    for ax in axes[1:]:
        ax.get_legend().remove()
    plt.savefig("comparison.png", dpi=150)
    print("Saved comparison.png")


if __name__ == "__main__":
    main()
