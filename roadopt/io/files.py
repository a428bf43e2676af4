"""Opening and replacing files safely."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from roadopt.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]


def existing(path: FilePath) -> Path:
    """The path of a file that is there to be read."""
    found = Path(path).expanduser()
    if not found.exists():
        raise InputError(f"There is no file {str(found)!r}. Check the name and the working folder.")
    return found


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
        draft.replace(target)
