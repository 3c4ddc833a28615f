"""Composed programs against Python: a few are built, and many more go through stanc."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from stan_side import drawn
from stan_side.drawn import JUMPING, KINKED, OMORI, SMOOTH, Choices

import hawkes_ppl as hp
from hawkes_ppl import kernels
from hawkes_ppl._parts.base import Part

RUNGS = kernels.Exponential(3.0), kernels.Exponential(0.4)
NETWORK = {"n_types": 3, "has_sequences": True, "has_history": True}
CASES = {
    "network": Choices(
        "poisson",
        (SMOOTH[0], SMOOTH[4], KINKED[0], JUMPING[0]),
        "Harmonics",
        "repeating",
        "Affine",
        is_outside=True,
        is_sparse=True,
        fixed=0.2,
        **NETWORK,
    ),
    "renewal": Choices(
        "renewal", (SMOOTH[2],), None, "Linear", "Logistic", "excesses", "Gamma", has_history=True
    ),
    "linked": Choices("linked", RUNGS, "Periodic", impact="weights", is_outside=True, **NETWORK),
    "blind": Choices(
        "blind", (SMOOTH[1],), "Decaying", impact="Categorical", marks="continuous", n_types=2
    ),
    "space": Choices(
        "space",
        (SMOOTH[4], SMOOTH[5]),
        marks="continuous",
        background="Grid",
        has_threshold=True,
        **NETWORK,
    ),
    "cascade": Choices(
        "cascade",
        (*SMOOTH, *KINKED, *JUMPING),
        "Periodic",
        "Piecewise",
        is_outside=True,
        is_uneven=True,
        has_missing=True,
        **NETWORK,
    ),
    "dispersed": Choices("cascade", (OMORI,), has_missing=True, has_dispersion=True, **NETWORK),
    "approximate": Choices("approximate", (SMOOTH[6],), "Linear", is_uneven=True, n_types=2),
    "log-normal waits": Choices("renewal", (SMOOTH[3],), law="LogNormal", n_types=2),
    "rectified": Choices("linked", RUNGS[:1], "Piecewise", link="Rectified"),
    "gaussian spread": Choices(
        "space",
        (OMORI,),
        "Piecewise",
        impact="Exponential",
        marks="rounded",
        spread="Gaussian",
        background="Smoothed",
        has_threshold=True,
    ),
}
WITHOUT_HEADER = {
    "space": replace(CASES["space"], background="Uniform"),
    "cascade": replace(CASES["cascade"], kernels=(SMOOTH[1],), has_history=False),
    "dispersed": replace(CASES["dispersed"], has_history=False, has_sequences=False),
    "weibull waits": Choices("renewal", (SMOOTH[4],)),
    "exponential link": Choices("linked", RUNGS[1:], link="Exponential"),
}
TOLERANCE = 1e-8


def classes_in(value):
    inner = vars(value).values() if isinstance(value, Part | hp.Process) else ()
    return {type(value)}.union(*map(classes_in, value if isinstance(value, tuple) else inner))


def test_every_part_occurs():
    cases = (drawn.draw_case(x, seed=1) for x in (*CASES.values(), *WITHOUT_HEADER.values()))
    found = classes_in(tuple(case.truth for case in cases))
    modules = "kernels baselines impacts renewal links spreads backgrounds detection extremes"
    for module in (getattr(hp, name) for name in modules.split()):
        public = (getattr(module, name) for name in module.__all__)
        assert {x for x in public if isinstance(x, type)} - {kernels.Kernel} <= found


@pytest.mark.parametrize("name", CASES)
def test_the_log_density_and_its_gradient_are_pythons(name):
    assert max(drawn.errors(drawn.draw_case(CASES[name], seed=1))) < TOLERANCE


@pytest.mark.parametrize("name", WITHOUT_HEADER)
def test_so_are_those_without_the_header(name):
    assert max(drawn.errors(drawn.draw_case(WITHOUT_HEADER[name], seed=2), pure=True)) < TOLERANCE


def bursts(n, start):
    """Their lags range from 1e-6 to the whole window, and a tenth of them are tied."""
    rng = np.random.default_rng(1)
    times = (rng.choice(rng.uniform(0, 100, 30), n) + 0.01 * rng.pareto(0.5, n)) % 100
    times[::10] = times[::10].round(1)
    with pytest.warns(UserWarning, match="ties"):
        return hp.Events(start + times, start=start, end=start + 100).window(start + 9, start + 100)


def of_all_kernels(**values):
    terms = *SMOOTH, *KINKED, *JUMPING
    truth = hp.Process(0.01, 0.9, kernels.Mixture(terms, np.full(len(terms), 1 / len(terms))))
    truth = replace(truth, modulation=hp.baselines.Periodic(1.0, 0.5, 7.0, 1.0))
    return truth.replace(**values)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {
            "kernel_1_shape": 0.3,
            "kernel_3_shape": 2.5,
            "kernel_4_scale": 1e-5,
            "kernel_6_shape": 0.5,
        },
        {"kernel_1_shape": 400, "kernel_1_rate": 30, "kernel_2_loc": 20, "kernel_2_scale": 0.05}
        | {"kernel_3_shape": 0.02, "kernel_6_shape": 25, "kernel_4_exponent": 12},
        {
            "kernel_0_rate": 1e-7,
            "kernel_1_rate": 1e-3,
            "kernel_4_scale": 1e6,
            "kernel_5_scale": 1e3,
        },
    ],
    ids=["usual", "singular", "narrow", "slow"],
)
@pytest.mark.parametrize("start", [0, -1e4])
def test_every_kernel_on_many_events(values, start):
    """These are enough for the multipole method, forwards and backwards."""
    case = drawn.case_of(bursts(20_000, start), of_all_kernels(**values))
    assert max(drawn.errors(case)) < TOLERANCE


def stanc(cmdstan, folder, code, *options):
    (folder / "program.stan").write_text(code)
    paths = "--allow-undefined", f"--include-paths={hp.stan.include_path()}"
    command = cmdstan / "bin" / "stanc", *paths, *options, folder / "program.stan"
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("family", drawn.FAMILIES)
def test_drawn_combinations_are_valid_and_readable(cmdstan, tmp_path, family):
    for seed in range(12):
        rng = np.random.default_rng([seed, len(family)])
        case = drawn.draw_case(choices := drawn.draw_choices(rng, family), seed)
        options = dict(case.options)
        if seed % 2 and choices.kernels != (OMORI,):
            options["priors"] = {n: x for n, x in options["priors"].items() if "period" in n}
        if choices.has_sequences:
            shared = (n for n, x in case.truth.params.items() if np.ndim(x) == 0)
            options["varying"] = [name for name in shared if name in case.options["priors"]][:2]
        with drawn.expected_notices():
            code = hp.stan.code(case.data, case.unknown, **options)
        result = stanc(cmdstan, tmp_path, code)
        assert (result.returncode, result.stderr) == (0, ""), code
        assert [line for line in code.splitlines() if len(line) > 100] == []
        for name in re.findall(r"(\w+);", re.search(r"(?ms)^data {(.*?)^}", code)[1]):
            assert len(re.findall(rf"\b{name}\b", code)) > 1 or name in ("start", "end", "K"), code


@pytest.mark.parametrize("fast", ["hawkes_fast.stan", "hawkes_fast_fallback.stan"])
def test_including_our_functions_adds_no_pedantic_warning(cmdstan, tmp_path, fast):
    program = """
        functions {
          #include hawkes.stan
          #include %s
        }
        parameters { real<lower=0> baseline; }
        model { baseline ~ exponential(1); }
    """
    result = stanc(cmdstan, tmp_path, program % fast, "--warn-pedantic")
    assert (result.returncode, result.stderr) == (0, "")
