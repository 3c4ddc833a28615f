"""Where the tests get their CmdStan if the user has none. Nothing here is downloaded."""

import cmdstanpy
import pytest
from stan_side import toolchain


@pytest.fixture
def without_conda(monkeypatch):
    monkeypatch.setattr(toolchain.shutil, "which", lambda program: None)


def test_the_installer_runs_once(tmp_path, monkeypatch, without_conda):
    def install(version, folder, cores):
        (tmp_path / f"cmdstan-{version}").mkdir()  # A second call would raise.
        return folder == str(tmp_path)

    monkeypatch.setattr(cmdstanpy, "install_cmdstan", install)
    assert toolchain.set_up(tmp_path) == toolchain.set_up(tmp_path) == tmp_path / "cmdstan-2.39.0"


def test_a_failed_installer_says_what_to_do(tmp_path, monkeypatch, without_conda):
    monkeypatch.setattr(cmdstanpy, "install_cmdstan", lambda *arguments, **options: False)
    with pytest.raises(toolchain.StanUnavailableError, match="set CMDSTAN"):
        toolchain.set_up(tmp_path)
