import pytensor
import pytest
from stan_side.toolchain import require_cmdstan


@pytest.fixture(scope="session", autouse=True)
def cmdstan():
    return require_cmdstan()


@pytest.fixture
def double_constants():
    """PyMC 5 stores a prior's 1.5 in single precision, which shifts its log-density by 1e-8."""
    with pytensor.config.change_flags(cast_policy="numpy+floatX"):
        yield
