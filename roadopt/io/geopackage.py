"""Writing a result's layers into a GeoPackage that may hold the user's own."""

import contextlib
import sqlite3
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyogrio

from roadopt.errors import InputError
from roadopt.io.export import Export
from roadopt.io.gis import layers_of
from roadopt.io.sparing import OVERWRITE

_SQLITE = b"SQLite format 3"


def _copy_database(target: Path, draft: Path) -> dict[str, str]:
    """Begin the draft as a copy of an existing GeoPackage; the description of each of its tables."""
    if not target.is_file():
        return {}
    with target.open("rb") as file:
        if file.read(len(_SQLITE)) != _SQLITE:
            return {}
    if (log := target.with_name(f"{target.name}-wal")).exists() and log.stat().st_size:
        raise InputError(
            f"{target.name} is open in another program, which has unsaved changes in {log.name}. "
            "Close it there, or write to another file."
        )
    try:
        with (
            contextlib.closing(sqlite3.connect(target)) as old,
            contextlib.closing(sqlite3.connect(draft)) as new,
        ):
            tables = dict(old.execute("SELECT table_name, description FROM gpkg_contents"))
            old.backup(new)
    except sqlite3.DatabaseError as error:
        full = error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        raise (OSError if full else InputError)(
            f"{target.name} cannot be copied as a GeoPackage ({error}), so it is left as it is. "
            "Check the free space, or write to another file."
        ) from error
    return tables


def _is_like(path: Path, name: str, layer: Any) -> bool:
    """Whether a layer without a description has the columns of ours, as the first release wrote it."""
    with contextlib.suppress(pyogrio.errors.DataLayerError, pyogrio.errors.DataSourceError):
        fields = set(pyogrio.read_info(path, layer=name)["fields"])
        return bool(fields) and fields <= set(layer.columns)
    return False


def write_geopackage(
    export: Export,
    path: Path,
    part: str | None,
    target: Path,
    inputs: frozenset[str] = frozenset(),
    overwrite_input: bool = False,
) -> None:
    """A layer for each part, beside whatever else ``target`` holds.

    ``inputs`` names the layers there that the result was made from, in lower case.
    """
    layers = layers_of(export, part)
    mark = f"{export.result.title}, written by roadopt"
    tables = _copy_database(target, path)
    known = {name.lower(): name for name in tables}  # SQLite ignores the case of names
    # A part with nothing in it is only written to clear an earlier result's layer.
    layers = {k: v for k, v in layers.items() if len(v) or part or k.lower() not in inputs}
    for name, layer in layers.items():
        old = known.get(name.lower())
        if old is not None and name.lower() in inputs:
            if overwrite_input:
                continue
            raise InputError(
                f"The layer {old!r} of {target.name} is an input of what is being written, and "
                f"would be lost. Rename it, write to another file, {OVERWRITE}."
            )
        ours = old is None or (tables[old] or "").endswith("written by roadopt")
        if not ours and not _is_like(path, str(old), layer):
            raise InputError(
                f"{target.name} has a layer {old!r} of your own, which would be lost. Rename it, "
                "or write to another file."
            )
    if part is None:  # an earlier road's tunnels are not this one's
        earlier = {k for k, text in tables.items() if text == mark and k.lower() not in inputs}
        for name in earlier - layers.keys():
            layers[name] = gpd.read_file(path, layer=name)[:0]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for name, layer in layers.items():
            if len(layer) or part or name.lower() in known:
                try:
                    # pyogrio itself replaces only a layer whose name has the same case.
                    layer.to_file(
                        path, layer=name, driver="GPKG", DESCRIPTION=mark, OVERWRITE="YES"
                    )
                except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                    raise OSError(
                        f"The layer {name!r} cannot be written ({error}). Is the disk full?"
                    ) from error
    # GDAL does not report every failed write.
    with contextlib.closing(sqlite3.connect(path)) as written:
        for name, layer in layers.items():
            count = f'SELECT count(*) FROM "{name}"'
            # The spatial index is written last.
            index = "SELECT 1 FROM sqlite_master WHERE name = ?", [f"rtree_{name}_geom"]
            if len(layer) and not (
                written.execute(count).fetchone() == (len(layer),)
                and written.execute(*index).fetchone()
            ):
                raise OSError(f"The layer {name!r} was not written whole. Is the disk full?")
