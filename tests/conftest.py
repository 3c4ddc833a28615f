import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The first call of a routine compiles it, so no example can have a deadline.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# Tests that meet the differences between versions of PyMC, ArviZ and pandas, by parts of their ids.
STACK = (
    "test_pymc_binned",
    "test_pymc_cascade",
    "test_pymc_catalogues",
    "test_pymc_density",
    "test_pymc_labels",
    "test_pymc_posterior",
    "test_pymc_priors",
    "test_pymc_processes.py::test_workers",
    "test_pymc_processes.py::test_a_clash",
    "test_pymc_space",
    "test_pymc_starts",
    "test_pymc_state",
    "test_pymc_workflow",
    "test_gradients_under_jax",
    "test_the_posterior[numpyro]",
    "analysis/test_scores",
    "test_loo_is_near_aic",
    "test_arviz_plots",
    "stan_side/test_record",
    "test_fixed_values_own_priors_and_log_likelihood",
    "test_page[tutorial]",
    "test_example[ridgecrest]",
    "test_the_installed_libraries_have_all",
    "test_a_pickle_opens_whole",
    "tests/data/",
    "tests/files/",
    "tests/storage/",
)
# Their tests are long and share no fixture, so each goes to whichever worker is free.
UNGROUPED = "test_docs", "test_examples", "test_composed", "test_same_posterior"


def pytest_addoption(parser):
    about = "run the tests marked `quick`, unless paths, -k or -m choose others"
    parser.addoption("--quick", action="store_true", help=about)


def pytest_configure(config):
    has_paths = config.args_source is not config.ArgsSource.TESTPATHS
    if config.option.quick and not (has_paths or config.option.keyword or config.option.markexpr):
        config.option.markexpr = "quick"


def pytest_itemcollected(item):
    if any(part in item.nodeid for part in STACK):
        item.add_marker("stack")
    if item.path.parent.name in {"data", "files"}:
        item.add_marker("quick")
    if item.path.stem not in UNGROUPED:  # A worker takes a whole group.
        item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("HAWKES_PPL_REFERENCE_DATA")
    if not folder:
        pytest.skip("HAWKES_PPL_REFERENCE_DATA does not name the folder of published data sets")
    return Path(folder)
