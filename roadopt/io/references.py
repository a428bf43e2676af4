"""Tables such as ``{read = "terrain", path = "dem.tif"}``, which stand for what a file holds."""

import hashlib
import inspect
import os
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from roadopt.errors import InputError
from roadopt.io.files import sidecars
from roadopt.jobs import resolve
from roadopt.reading.files import existing

_READERS = {
    "terrain": "read_terrain",
    "raster": "read_raster",
    "zones": "read_zones",
    "site": "read_site",
    "targets": "read_targets",
    "roads": "read_roads",
    "streets": "read_streets",
    "demand": "read_demand",
    "sections": "read_sections",
    "landxml": "read_landxml",
    "tntp_network": "read_tntp",
    "tntp_demand": "read_tntp",
    "result": "load",
}
# The files that are being read for a reference, each of which may hold more references.
_OPEN: ContextVar[frozenset[Path]] = ContextVar("open references", default=frozenset())


def _digest(paths: list[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        if not existing(path).is_file():
            raise InputError(f"{path.name} is a folder. List its files in the reference.")
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def _paths(given: Any, folder: Path) -> list[Path]:
    return [
        folder / Path(str(path)).expanduser()
        for path in (given if isinstance(given, list) else [given])
    ]


def fetch(reference: dict[str, Any], folder: Path) -> Any:
    """What a reference stands for. Its other keys are options of the reader."""
    options = dict(reference)
    kind = options.pop("read")
    given = options.pop("path", None)
    digest = options.pop("sha256", None)
    if kind not in _READERS or given is None:
        raise InputError(f"{reference} needs a path, and one of {', '.join(_READERS)} as read.")
    paths = _paths(given, folder)
    largest = options.pop("largest_component", False)
    if digest is not None and digest != _digest(paths):
        raise InputError(
            f"{paths[0].name} has changed since this file was saved. Put the original back."
        )
    if options.pop("sidecars_sha256", beside := _digest(sidecars(paths))) != beside:
        raise InputError(
            f"A file that goes with {paths[0].name}, such as its .dbf or .prj, has changed since "
            "this file was saved. Put the original back."
        )
    if not _OPEN.get().isdisjoint(opened := {path.resolve() for path in paths}):
        raise InputError(f"{paths[0].name} refers to itself. Save it in full.")
    name = _READERS[kind]
    reader = resolve(name)
    options |= {key: folder / options[key] for key in ("trips", "nodes") if key in options}
    if "classes" in options:
        options["classes"] = {float(key): price for key, price in options["classes"].items()}
    try:
        inspect.signature(reader).bind(None, **options)
    except TypeError as error:
        raise InputError(f"read = {kind!r} {error}. See the options of {name}.") from error
    before = _OPEN.set(_OPEN.get() | opened)
    try:
        found = reader(paths if isinstance(given, list) else paths[0], **options)
    finally:
        _OPEN.reset(before)
    if kind.startswith("tntp"):
        found = found[kind == "tntp_demand"]
    elif kind == "landxml":
        found = found.horizontal
    return found.largest_component() if largest else found


def resolved(value: Any, folder: Path) -> Any:
    """Nested data with every reference replaced by what it stands for."""
    if isinstance(value, dict):
        return (
            fetch(value, folder)
            if isinstance(value.get("read"), str)
            else {k: resolved(v, folder) for k, v in value.items()}
        )
    nested = isinstance(value, list) and any(isinstance(item, dict) for item in value[:1])
    return [resolved(item, folder) for item in value] if nested else value


def pinned(reference: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A reference as it is saved in a folder: with relative paths and a checksum."""
    paths = _paths(reference.get("path"), Path.cwd())
    relative = [Path(os.path.relpath(path, folder)).as_posix() for path in paths]
    return reference | {
        "path": relative if isinstance(reference["path"], list) else relative[0],
        "sha256": _digest(paths),
        "sidecars_sha256": _digest(sidecars(paths)),
    }
