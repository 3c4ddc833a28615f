"""The manual's recipes, on made-up rows in the form of each source."""

import re
from pathlib import Path

import pytest

import hawkes_ppl as hp

PAGE = (Path(__file__).parents[2] / "docs" / "data.md").read_text()
RECIPES = dict(re.findall(r"^\| (\w+).* \| `(hp\.read_.*)` \|$", PAGE, re.MULTILINE))
FILES = {path.stem: path for path in Path(__file__).with_name("sources").iterdir()}


def read(source):
    return eval(RECIPES[source], {"hp": hp, "path": FILES[source.lower()]})


def first_days(counts):
    return counts.to_frame()["date"].dt.strftime("%F").tolist()


def test_every_recipe_has_a_file():
    assert {source.lower() for source in RECIPES} == set(FILES)


@pytest.mark.parametrize("source", ["USGS", "FDSN", "SCEDC", "ZMAP"])
def test_catalogues(source):
    events = read(source)
    assert (events.times.tolist(), events.marks.tolist()) == ([1.5, 8.25], [4.5, 2.6])


def test_order_books():
    events = read("LOBSTER")
    assert events.times.tolist() == [34200.004241176, 34200.025551909, 57599.913117427]
    assert events.types.tolist() == ["1, 1", "4, -1", "1, 1"]


def test_spikes():
    events = read("Spikes")
    assert (events.times.tolist(), events.types.tolist()) == ([0.0153, 0.2, 599.5], [12, 3, 12])


def test_reports_by_country():
    counts = read("WHO")
    assert counts.coords["sequence"] == ("Bonaire, Sint Eustatius and Saba", "Namibia")
    assert counts.counts.tolist() == [2, 0, 3, 0, 4, 0]


def test_totals_by_date():
    counts = read("JHU")
    assert counts.coords["sequence"] == ("France", "France, Reunion", "Korea, South")
    assert counts.counts.tolist() == [3, 3, 0, 0, 0, 1, 4, 7, 1]
    assert first_days(counts)[:3] == ["2020-01-30", "2020-01-31", "2020-02-01"]


def test_weeks():
    counts = read("Weekly")
    assert counts.counts.tolist() == [8, 11, 4]
    assert first_days(counts) == ["2014-12-21", "2014-12-28", "2015-01-04"]
