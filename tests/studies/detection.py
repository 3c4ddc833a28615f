"""Fits to sequences from which events were removed. It prints the table of docs/calibration.md.

python tests/studies/detection.py
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import hawkes_ppl as hp

sys.path.insert(0, str(Path(__file__).parents[1]))
import thinned

REPLICATIONS = 200


def report(name, children, data, detection):
    errors, spreads = np.swapaxes([thinned.errors(events, detection) for events in data], 0, 1)
    pairs = zip(np.median(errors, 0), np.mean(abs(errors) < 1.645 * spreads, 0), strict=True)
    cells = (f"{bias:+.2f} / {covered:.0%}" for bias, covered in pairs)
    row = f"`{name}`", children, f"`{name}`" if detection else "No detection", *cells
    print("|", " | ".join(row), "|", flush=True)


def main():
    print("| Removed by | Their children | Fitted with | Slope | p | b |\n" + "|---" * 6 + "|")
    seeds, notes, rng = range(REPLICATIONS), [], np.random.default_rng(0)
    for name, detection in thinned.DETECTIONS.items():
        data, lost = zip(*(thinned.sequence(name, seed) for seed in seeds), strict=True)
        report(name, "Stay", data, detection)
        report(name, "Stay", data, None)
        report(name, "Never come", [thinned.childless(name, seed) for seed in seeds], detection)
        notes.append(
            f"{name} leaves {np.median([*map(len, data)])}, and loses {np.median(lost):.0%}."
        )
    blind = replace(thinned.TRUTH, detection=hp.detection.BlindTime(thinned.BLIND))
    checks = (hp.check(blind, thinned.childless("BlindTime", s), seed=rng) for s in seeds[:100])
    print("Rejected under the true blind time:", sum(x.pvalue < 0.05 for x in checks) / 100)
    print(*notes, sep="\n")


if __name__ == "__main__":
    main()
