"""Which part of the data each panel shows."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from hawkes_ppl._data import Events, events_from, labels_of, table_of
from hawkes_ppl._data.columns import Unchecked, listing
from hawkes_ppl._data.selection import select_table
from hawkes_ppl._data.table import Labels

Choice: TypeAlias = Hashable | Iterable[Hashable] | None  # A label, some labels, or all.

MOST_PANELS = 36


class Panel(NamedTuple):
    sequence: int
    type: int
    title: str


def chosen(labels: Labels, name: str, asked: Unchecked) -> dict[int, str]:
    """The codes and titles of one "type" or "sequence", of a list of them, or else of all."""
    known = labels.types if name == "type" else labels.sequences
    if known is None:
        if asked is not None:
            raise ValueError(f"`{name}` is {asked!r}, but the data has no {name}s. Leave it out.")
        return {0: ""}
    if asked is None:
        asked = known
    many = np.iterable(asked) and not isinstance(asked, str)
    wanted = list(asked) if many and not (isinstance(asked, tuple) and asked in known) else [asked]
    codes = {label: code for code, label in enumerate(known)}
    if not wanted or any(label not in codes for label in wanted):
        raise ValueError(f"`{name}` is {asked!r}. Choose from {listing(known)}.")
    return {codes[x]: title_of(name, x) for x in wanted}


def title_of(name: str, label: Hashable) -> str:
    return label if isinstance(label, str) else f"{name} {label}"


def crossed(sequences: dict[int, str], types: dict[int, str]) -> list[Panel]:
    """Types run faster than sequences."""
    check_panel_count(len(sequences) * len(types))
    pairs = itertools.product(sequences.items(), types.items())
    return [Panel(s, k, ", ".join(filter(None, (a, b)))) for (s, a), (k, b) in pairs]


def panels_of(labels: Labels, sequence: Choice, type: Choice) -> list[Panel]:
    return crossed(chosen(labels, "sequence", sequence), chosen(labels, "type", type))


def check_panel_count(n_panels: int) -> None:
    if n_panels > MOST_PANELS:
        raise ValueError(
            f"That makes {n_panels:,} panels, and the limit is {MOST_PANELS}. Choose some types "
            "or sequences, with `type=` or `sequence=`."
        )


def one_sequence(events: Events, s: int) -> Events:
    """One sequence, with its history."""
    if labels_of(events).sequences is None:
        return events
    table = select_table(
        table_of(events), np.array([s]), np.arange(len(labels_of(events).by_code or ()))
    )
    return events_from(table, dataclasses.replace(labels_of(events), sequences=None))


def times_of(events: Events, k: int) -> np.ndarray:
    """The scored times of one type."""
    return (
        events.times[table_of(events).type_codes() == k]
        if labels_of(events).types
        else events.times
    )
