"""Tables such as ``{read = "terrain", path = "dem.tif"}``, which stand for what a file holds."""

import hashlib
import importlib
import inspect
import os
from pathlib import Path
from typing import Any

from roadopt.errors import InputError
from roadopt.io.files import existing

_READERS = {
    "terrain": "rasters:read_terrain",
    "raster": "rasters:read_raster",
    "zones": "vectors:read_zones",
    "streets": "streets:read_streets",
    "sections": "sections:read_sections",
    "landxml": "landxml:read_landxml",
    "tntp_network": "tntp:read_tntp",
    "tntp_demand": "tntp:read_tntp",
    "result": "saved:load",
}


def _digest(paths: list[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        with existing(path).open("rb") as file:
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
    kind, given, digest = (
        options.pop("read"),
        options.pop("path", None),
        options.pop("sha256", None),
    )
    if kind not in _READERS or given is None:
        raise InputError(f"{reference} needs a path, and one of {', '.join(_READERS)} as read.")
    paths, largest = _paths(given, folder), options.pop("largest_component", False)
    if digest is not None and digest != _digest(paths):
        raise InputError(
            f"{paths[0].name} has changed since this file was saved. Put the original back."
        )
    module, name = _READERS[kind].split(":")
    reader = getattr(importlib.import_module(f"roadopt.io.{module}"), name)
    options |= {key: folder / options[key] for key in ("trips", "nodes") if key in options}
    if "classes" in options:
        options["classes"] = {float(key): price for key, price in options["classes"].items()}
    try:
        inspect.signature(reader).bind(None, **options)
    except TypeError as error:
        raise InputError(f"read = {kind!r} {error}. See the options of {name}.") from error
    found = reader(paths if isinstance(given, list) else paths[0], **options)
    found = (
        found[kind == "tntp_demand"]
        if kind.startswith("tntp")
        else found.horizontal
        if kind == "landxml"
        else found
    )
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
    }
