"""Labels as JSON, for those that a netCDF coordinate cannot hold."""

import datetime
import decimal
import uuid
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import pandas as pd

from hawkes_ppl._data.categories import plain_label
from hawkes_ppl._data.notices import warn


class _Kind(NamedTuple):
    cls: type
    parts: Callable[[Any], list[Any]]  # Which are labels in their turn.
    whole: Callable[..., Hashable]


def _as_text(label: object) -> list[str]:
    return [str(label)]


def _zoned(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)


def _zone_of(date: datetime.datetime) -> str | None:
    """Its name, by zoneinfo or pytz. A date in any other keeps its offset."""
    return getattr(date.tzinfo, "key", None) or getattr(date.tzinfo, "zone", None)


# A subclass comes before its base.
_KINDS = {
    "tuple": _Kind(tuple, list, lambda *parts: parts),
    "timestamp": _Kind(datetime.datetime, lambda x: [x.isoformat(), _zone_of(x)], _zoned),
    "date": _Kind(datetime.date, _as_text, datetime.date.fromisoformat),
    "time": _Kind(datetime.time, _as_text, datetime.time.fromisoformat),
    "timedelta": _Kind(datetime.timedelta, lambda x: [str(pd.Timedelta(x))], pd.Timedelta),
    "period": _Kind(
        pd.Period, lambda x: [x.ordinal, x.freqstr], lambda n, freq: pd.Period(ordinal=n, freq=freq)
    ),
    "interval": _Kind(pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "bytes": _Kind(bytes, lambda x: [x.hex()], bytes.fromhex),
    "decimal": _Kind(decimal.Decimal, _as_text, decimal.Decimal),
    "uuid": _Kind(uuid.UUID, _as_text, uuid.UUID),
}


def plain(labels: tuple[Hashable, ...], dim: str) -> list[object]:
    """If one is of no known kind, all become text."""
    try:
        return list(map(_plain, labels))
    except TypeError as error:
        if len(set(texts := list(map(str, labels)))) < len(labels):
            raise TypeError(f"{error} Use other labels for `{dim}`, such as strings.") from None
        warn(f"{error} The labels of `{dim}` will be read back as text, such as {texts[0]!r}.")
        return list(texts)


def built(stored: object) -> Hashable:
    if not isinstance(stored, dict):
        return plain_label(stored)
    [(kind, parts)] = stored.items()
    return _KINDS[kind].whole(*map(built, parts))


def _plain(label: Hashable) -> object:
    label = plain_label(label)
    if isinstance(label, str | int | float | None):
        return label
    for name, kind in _KINDS.items():
        if isinstance(label, kind.cls):
            return {name: list(map(_plain, kind.parts(label)))}
    raise TypeError(f"A file cannot hold the label {label!r}, of type {type(label).__name__}.")
