"""Opening and replacing files safely."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from pydantic import ValidationError

from roadopt.errors import InputError
from roadopt.reading.origins import note_file

FilePath: TypeAlias = str | os.PathLike[str]
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".hdr")


def existing(path: FilePath) -> Path:
    """The path of a file that is there to be read."""
    found = Path(path).expanduser()
    if not found.exists():
        raise InputError(f"There is no file {str(found)!r}. Check the name and the working folder.")
    note_file(found)
    return found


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


@contextlib.contextmanager
def refusing_damage(path: Path | str, kind: str) -> Iterator[None]:
    """Turn what a malformed file provokes, deep inside a parser or a model, into an `InputError`."""
    name = path if isinstance(path, str) else path.name
    try:
        yield
    except InputError:
        raise
    except ValidationError as error:
        causes = [
            str(cause["ctx"]["error"])
            if "error" in cause.get("ctx", ())
            else f"{'.'.join(map(str, cause['loc']))}: {cause['msg']}."
            for cause in error.errors()
            if cause["type"] != "default_factory_not_called"
        ]
        raise InputError(f"{name} is wrong or damaged as {kind}. {' '.join(causes[:5])}") from error
    except RecursionError as error:
        raise InputError(f"{name} is nested too deeply to be {kind}.") from error
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} cannot be read as {kind} ({type(error).__name__}: {str(error)[:200]}). "
            "Compare it with the format in the manual."
        ) from error
