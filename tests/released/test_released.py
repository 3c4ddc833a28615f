"""Programs written against a release keep working, and what they stored opens whole."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from released import samples, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
PICKLES = [path for release in RELEASES for path in sorted(release.glob("*.pickle"))]


def assert_same(found, stored):
    if isinstance(stored, dict):
        assert list(found) == list(stored)
        assert_same(list(found.values()), list(stored.values()))
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_same(*pair)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-9, nan_ok=True)
    else:
        assert found == stored


@pytest.mark.quick
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_names_and_signatures(release):
    released, present = json.loads((release / "names.json").read_text()), surface.surface()
    assert [name for name in released if name not in present] == []
    reasons = {name: surface.breaks(released[name], present[name]) for name in released}
    assert {name: own for name, own in reasons.items() if own} == {}


@pytest.mark.parametrize(
    ("present", "reasons"),
    [
        (lambda a, b=1, new=2, *, c=3, also=4, **rest: 0, []),
        (lambda a, b=1, c=3, **rest: 0, []),
        (lambda a, b=1, **rest: 0, ["lost `c`"]),
        (lambda a, b=1, *, c=3: 0, ["lost *options"]),
        (lambda a, new=2, b=1, *, c=3, **rest: 0, ["moved `b`"]),
        (lambda a, *, b=1, c=3, **rest: 0, ["moved `b`"]),
        (lambda a, b=2, *, c=3, **rest: 0, ["changed the default of `b`"]),
        (lambda a, b=1, *, c=3, new, **rest: 0, ["needs the new `new`"]),
    ],
)
def test_what_counts_as_a_break(present, reasons):
    released = surface.arguments(lambda a, b=1, *, c=3, **options: 0)
    assert surface.breaks(released, surface.arguments(present)) == reasons


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_pickle_opens_whole(path):
    stored = json.loads((path.parent / "contents.json").read_text())[path.stem]
    objects = pickle.loads(path.read_bytes())
    assert_same(samples.told(objects), stored)
    assert_same(samples.told(pickle.loads(pickle.dumps(objects))), stored)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_pickle_opens_before_the_package_is_imported(path):
    code = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer)))"
    count = subprocess.check_output([sys.executable, "-c", code], input=path.read_bytes())
    assert int(count) == len(pickle.loads(path.read_bytes())) > 0
