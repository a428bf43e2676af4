"""The key under which compiled code is cached, so that it never outlives its source."""

import contextlib
import functools
import hashlib
import re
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


def drop_stale(folder: str, module: str, kernel: str, key: str) -> None:
    """Delete what numba has cached for a kernel under other keys, which would only fill the disk."""
    for path in Path(folder).glob(f"{module.rpartition('.')[2]}.{kernel}[.-]*.nb[ic]"):
        if key not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()
