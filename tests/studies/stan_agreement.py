"""Stan's log-density and gradient against Python's, for many drawn processes.

    python tests/studies/stan_agreement.py [FIRST_SEED STOP_SEED]

Each is built, which takes about half a minute. It prints the largest errors of each family,
relative to the value and to the largest derivative.
"""

import logging
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
from stan_side import drawn, toolchain


def main(first=0, stop=64):
    toolchain.ensure_cmdstan()
    logging.getLogger("cmdstanpy").disabled = True
    found = {}
    for seed in range(int(first), int(stop)):
        family = drawn.FAMILIES[seed % len(drawn.FAMILIES)]
        case = drawn.draw_case(drawn.draw_choices(np.random.default_rng(seed), family), seed)
        if np.isfinite(
            drawn.loglik_and_grad(case.truth, case.data, case.options["approximate"])[0]
        ):
            found.setdefault(family, []).append(errors := drawn.errors(case))
            print(seed, family, *errors, file=sys.stderr, flush=True)
    print("| Family | Processes | Value | Gradient |\n|---|---|---|---|")
    for family, errors in found.items():
        print("| {} | {} | {:.0e} | {:.0e} |".format(family, len(errors), *np.max(errors, axis=0)))


if __name__ == "__main__":
    main(*sys.argv[1:])
