"""Groups of arrays as one netCDF file, which ArviZ opens too."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import xarray as xr

FilePath: TypeAlias = str | os.PathLike[str]

_ENGINE = "h5netcdf"


def write(path: FilePath, groups: Mapping[str, xr.Dataset]) -> None:
    """An earlier file is replaced only by a whole one."""
    target = _resolved(path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r}. Make it first.")
    checksums = {
        f"/{name}": {key: {"fletcher32": True} for key, x in group.data_vars.items() if x.size}
        for name, group in groups.items()
    }
    part = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        xr.DataTree.from_dict(groups).to_netcdf(part, encoding=checksums, engine=_ENGINE)
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)


def read(path: FilePath, *names: str) -> xr.DataTree:
    """Those of these groups that the file has, in memory."""
    with _resolved(path).open("rb") as file:
        try:
            with xr.open_datatree(file, engine=_ENGINE) as tree:
                found = (name for name in names if name in tree.children)
                return xr.DataTree.from_dict({x: tree[x].to_dataset().load() for x in found})
        except (OSError, LookupError, RuntimeError, ValueError) as error:
            raise ValueError(
                f"{os.fspath(path)!r} is no netCDF-4 file, or is cut short or damaged ({error}). "
                "Give a file from `Posterior.to_netcdf`, or copy it again."
            ) from None


def _resolved(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`path` is of type {type(path).__name__}. Give the path of a file.")
    if (resolved := Path(path).expanduser().resolve()).is_dir():
        raise IsADirectoryError(f"{os.fspath(path)!r} is a folder. Give the path of a file.")
    return resolved
