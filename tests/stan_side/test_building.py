"""The cache of builds, and what happens when one fails."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cmdstanpy
import pytest
from stan_side.results import log_density

import hawkes_ppl as hp
from hawkes_ppl.stan import _build, _sources

PROGRAM = """
functions {
  #include hawkes.stan
  #include "hawkes_fast.stan"
  // #include no_such_file.stan
}
transformed data {
  #include end.stan
}
parameters { real baseline; }
model { [1, 2, 4]' ~ hawkes_exp_fast(0, end, baseline, 0.5, 2); }
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.setenv("HAWKES_PPL_CACHE", str(tmp_path / "a cache"))
    folder = tmp_path / "my models"
    folder.mkdir()
    (folder / "end.stan").write_text("real end = 5;")
    (folder / "own.stan").write_text(PROGRAM)
    return folder / "own.stan"


def value_of(model):
    return log_density(model, {}, {"baseline": 0.5})[0]


def test_concurrent_first_builds_from_an_untouched_install_and_a_changed_include(program, tmp_path):
    site = tmp_path / "site packages"
    shutil.copytree(Path(hp.__file__).parent, site / "hawkes_ppl")
    shutil.copytree(_sources.ROOT, site / "hawkes_ppl/stan/files", dirs_exist_ok=True)
    before = set(site.rglob("*"))
    code = "import sys, hawkes_ppl as hp; print(hp.__file__, hp.stan.model(sys.argv[1]).exe_file)"
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code, program]
    runs = [subprocess.Popen(command, cwd=site, stdout=subprocess.PIPE, text=True) for _ in "ab"]
    outputs = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert set(site.rglob("*")) == before

    model = hp.stan.model(program)
    assert outputs == [f"{site / 'hawkes_ppl/__init__.py'} {model.exe_file}\n"] * 2
    assert value_of(model) == pytest.approx(-5.730075)
    # Only a new build can find this, and a mistake is quicker to find than a program is built.
    program.with_name("end.stan").write_text("real end = ;")
    with pytest.raises(ValueError, match="Syntax error"):
        hp.stan.model(program)


def test_a_header_that_fails_to_build_falls_back_with_a_warning(tmp_path, monkeypatch):
    """It ends at the very build that test_functions.py runs."""
    pure = Path(__file__).parent / "programs" / "exponential.stan"
    fast = tmp_path / pure.name
    fast.write_text(pure.read_text().replace("hawkes_fast_fallback.stan", "hawkes_fast.stan"))
    expected = hp.stan.model(pure).exe_file
    monkeypatch.setattr(_sources, "ROOT", shutil.copytree(_sources.ROOT, tmp_path / "stan"))
    (hp.stan.include_path() / "hawkes_analytic.hpp").write_text("#include <no_such_header>")
    with pytest.warns(RuntimeWarning, match="(?s)slower pure Stan.*no_such_header"):
        assert hp.stan.model(fast).exe_file == expected


def test_a_mistake_in_the_program_is_not_blamed_on_the_header(program):
    program.with_name("end.stan").write_text("real end = ;")
    with pytest.raises(ValueError, match="Syntax error"):
        hp.stan.model(program)


def test_what_is_missing_is_named(program, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"nor one of .*single"):
        hp.stan.model("simple")
    program.with_name("end.stan").unlink()
    with pytest.raises(ValueError, match=r"includes end\.stan, which is not in"):
        hp.stan.model(program)
    monkeypatch.setitem(os.environ, "CMDSTAN", str(tmp_path / "nowhere"))
    with pytest.raises(RuntimeError, match="install_cmdstan"):
        hp.stan.model("single")


def test_a_damaged_program_or_other_flags_mean_a_new_build(program, monkeypatch):
    built = []

    def compile_stan_file(source, **options):
        built.append(source.with_suffix(""))
        return shutil.copy(sys.executable, built[-1])

    monkeypatch.setattr(cmdstanpy, "compile_stan_file", compile_stan_file)
    options = {"stanc_options": {}, "cpp_options": {}}
    executable = _build._cached_build("own", PROGRAM, {}, options)
    assert (_build._cached_build("own", PROGRAM, {}, options), len(built)) == (executable, 1)
    executable.write_bytes(executable.read_bytes()[:100])
    assert (_build._cached_build("own", PROGRAM, {}, options), len(built)) == (executable, 2)
    monkeypatch.setenv("MAKEFLAGS", "O=0")
    assert _build._cached_build("own", PROGRAM, {}, options) != executable


def test_after_the_first_build_others_run_side_by_side(program, monkeypatch):
    meeting = threading.Barrier(2, timeout=60)

    def compile_stan_file(source, **options):
        if source.read_text() != "first":
            meeting.wait()
        return shutil.copy(sys.executable, source.with_suffix(""))

    def build(code):
        return _build._cached_build("own", code, {}, {"stanc_options": {}, "cpp_options": {}})

    monkeypatch.setattr(Path, "glob", lambda *_: ["main.o"])  # CmdStan may have built nothing yet.
    monkeypatch.setattr(cmdstanpy, "compile_stan_file", compile_stan_file)
    build("first")
    with ThreadPoolExecutor() as pool:
        assert len(set(pool.map(build, ["second", "third"]))) == 2
