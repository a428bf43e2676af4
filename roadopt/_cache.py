"""Where compiled code is cached, and the key that keeps it from outliving its source."""

import atexit
import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from roadopt._version import __version__

_ROOT = Path(__file__).parents[1]
# The linter allows no relative imports, so these are all.
_IMPORT = re.compile(r"^ *(?:from (roadopt\S*) import (\([^)]*|.*)|import (roadopt\.\S+))", re.M)
_KEY_DIGITS = 12


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


@functools.cache
def _source(module: str) -> _Source:
    """A module's file as it was first seen. A name that is no file of the package is empty."""
    path = _ROOT.joinpath(*module.split("."))
    files = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    text = files[0].read_text("utf-8") if files else ""
    imports = set()
    for parent, names, whole in _IMPORT.findall(text):
        imports.add(parent or whole)
        imports.update(f"{parent}.{name}" for name in re.findall(r"\b[a-z_]\w*", names))
    return _Source(hashlib.sha256(text.encode()).digest(), frozenset(imports))


def made_from(module: str) -> set[str]:
    """A module, and all of the package's that it imports, directly or through others."""
    found = {module}
    waiting = [module]
    while waiting:
        new = _source(waiting.pop()).imports - found
        found |= new
        waiting += new
    return found


@functools.cache
def source_key(module: str) -> str:
    """A digest of roadopt's version and of every file that a module's kernels can draw on."""
    digests = (_source(name).digest for name in sorted(made_from(module)))
    return hashlib.sha256(__version__.encode() + b"".join(digests)).hexdigest()[:_KEY_DIGITS]


def cached_files(folder: Path | str, module: str, kernel: str) -> list[Path]:
    """What numba has cached in a folder for a kernel, whose name may end in its key."""
    return list(Path(folder).glob(f"{module.rpartition('.')[2]}.{kernel}[.-]*.nb[ic]"))


def _is_writable(folder: Path) -> bool:
    try:
        tempfile.TemporaryFile(dir=str(folder)).close()
    except OSError:
        return False
    return True


def take_over(folder: str, module: str, kernel: str, chosen: str) -> None:
    """Copy a kernel into the cache from where it was compiled ahead, if that cannot be written now.

    numba reads only a cache that it can write to. ``chosen`` is the user's own cache folder, if any.
    """
    if cached_files(folder, module, kernel):
        return
    beside = _ROOT.joinpath(*module.split(".")).with_name("__pycache__")
    for source in [Path(chosen, Path(folder).name)] * bool(chosen) + [beside]:
        # The index comes last, so that another process never finds it without its code.
        files = sorted(cached_files(source, module, kernel), key=lambda path: path.suffix)
        if not files or _is_writable(source):
            continue
        with contextlib.suppress(OSError):
            for path in files:
                part = Path(folder, f"{path.name}.{os.getpid()}")
                shutil.copyfile(path, part)
                part.replace(Path(folder, path.name))


@functools.cache
def passing_folder() -> str:
    """A private cache folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="roadopt-")
    owner = os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # and not a fork of it
            shutil.rmtree(folder, ignore_errors=True)

    return folder


def is_lasting(folder: str | None) -> bool:
    """Whether what is cached in a folder is still there for the next process."""
    if folder is None or not passing_folder.cache_info().currsize:
        return folder is not None
    return not Path(folder).is_relative_to(passing_folder())


def drop_stale(folder: str, module: str, kernel: str, key: str) -> None:
    """Delete what numba has cached for a kernel under other keys, which would only fill the disk."""
    for path in cached_files(folder, module, kernel):
        if key not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
