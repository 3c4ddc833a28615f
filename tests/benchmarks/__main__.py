"""Run the benchmarks, or those whose names hold one of the arguments.

python tests/benchmarks [one_type simulation ...]
"""

import os
import sys

for threads in "OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON":
    os.environ[f"{threads}_NUM_THREADS"] = "1"


def main():
    import analysis
    import aslsd
    import binned
    import catalogues
    import exponential
    import fitting
    import kernels
    import links
    import networks
    import other_parts
    import reading
    import renewal
    import sampling
    import space
    import stan_families
    import timing

    import stan

    print(timing.HEADER)
    for module in (
        exponential,
        sampling,
        other_parts,
        catalogues,
        space,
        kernels,
        networks,
        links,
        renewal,
        binned,
        stan,
        stan_families,
        fitting,
        aslsd,
        analysis,
        reading,
    ):
        for case in module.CASES:
            name = f"{module.__name__}.{case.__name__}"
            if any(word in name for word in sys.argv[1:] or [""]):
                for row in case():
                    print(row, flush=True)


if __name__ == "__main__":
    main()
