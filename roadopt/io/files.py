"""Replacing files safely."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from roadopt.errors import InputError
from roadopt.reading.files import FilePath

_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".hdr")


def sidecars(paths: list[Path]) -> list[Path]:
    """The files beside some files that are read with them."""
    beside = [path.with_suffix(suffix) for path in paths for suffix in _SIDECARS]
    return [path for path in beside if path.is_file() and path not in paths]


def check_target(path: FilePath) -> Path:
    """The path of a file that can be written."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {str(target.parent)!r}. Create it first.")
    if target.is_dir():
        raise InputError(f"{str(target)!r} is a folder. Give the name of a file.")
    return target


@contextlib.contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary path whose file replaces ``path`` once it is written whole."""
    target = check_target(path)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".roadopt-") as folder:
        draft = Path(folder) / target.name
        yield draft
        with draft.open("r+b") as file:  # some disks report that they are full only now
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
