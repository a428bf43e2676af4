"""Sparing the files that a result was made from."""

import contextlib
import os
from pathlib import Path
from typing import Any

from roadopt.errors import InputError
from roadopt.io.files import check_target, sidecars
from roadopt.jobs import listed_name
from roadopt.reading.files import FilePath
from roadopt.reading.origins import Origin, origins_of
from roadopt.reading.xml import parse_xml

OVERWRITE = "or pass overwrite_input=True (--overwrite-input on the command line)"
# Files that GIS programs keep beside any file, under its whole name.
_APPENDED = (".xml", ".aux.xml", ".ovr", ".msk")
_VIRTUAL_SOURCES = ("SourceFilename", "SourceDataset", "SrcDataSource")


def _read_with(path: Path) -> set[Path]:
    """A file, its sidecars, and the files of which it is a virtual raster or layer."""
    found = set[Path]()
    waiting = [path]
    while waiting:
        file = Path(os.path.realpath(waiting.pop()))
        if file in found or not file.is_file():
            continue
        found |= {file, *sidecars([file]), *(Path(f"{file}{end}") for end in _APPENDED)}
        if file.suffix.lower() == ".vrt":
            with contextlib.suppress(InputError):  # it has changed since it was read
                named = [tag.text for tag in parse_xml(file).iter() if tag.tag in _VIRTUAL_SOURCES]
                waiting += [file.parent / name for name in named if name]
    return found


def _is_same(file: Path, target: Path) -> bool:
    with contextlib.suppress(OSError):
        return file.samefile(target)
    return False


def _origins_in(value: Any, path: FilePath) -> set[Origin]:
    """Those origins of a value that a file is, or is a part of."""
    target = check_target(path)
    origins = origins_of(value) if target.is_file() else set()
    files = {
        file
        for file in {origin.path for origin in origins}
        if any(_is_same(each, target) for each in _read_with(Path(file)))
    }
    return {origin for origin in origins if origin.path in files}


def input_layers(value: Any, path: FilePath) -> frozenset[str]:
    """The layers of a GeoPackage that a value was made from, in lower case."""
    return frozenset(origin.part.lower() for origin in _origins_in(value, path) if origin.part)


def require_spared(value: Any, path: FilePath) -> None:
    """Refuse a path at which writing would replace the whole of an input of a value.

    A GeoPackage is only added to, and a saved problem or result may go back to its own file.
    """
    if not (origins := _origins_in(value, path)):
        return
    suffixes = {Path(file).suffix.lower() for file in (path, *(each.path for each in origins))}
    parts = {origin.part for origin in origins if origin.part}
    is_saved_again = parts == {listed_name(type(getattr(value, "problem", value)))}
    if suffixes != {".gpkg"} and not (suffixes == {".json"} and is_saved_again):
        raise InputError(
            f"{Path(path).name} is an input of what is being written, and would be lost. Write to "
            f"another file, {OVERWRITE}."
        )
