"""The versioned JSON in which problems and results are saved."""

import json
import re
from pathlib import Path
from typing import Any

from roadopt._memory import require_memory
from roadopt._version import __version__
from roadopt.errors import InputError
from roadopt.io.provenance import provenance_of, restore_provenance
from roadopt.io.references import fetch, pinned, resolved
from roadopt.jobs import JOB_OF, listed_name, resolve
from roadopt.models.base import Model
from roadopt.reading.damage import refusing_damage
from roadopt.reading.files import FilePath, existing
from roadopt.reading.origins import Origin, with_origins

# Version 2 adds the fields of standard roads, each with a default, and the record of which
# fields were given.
FORMAT_VERSION = 2
_HEAD = 200  # bytes at the start of a file, which name its format
_BYTES_A_BYTE = 6.0  # of memory, for a file that is mostly rasters
_SITE = "Site"  # which belongs to no one job
_SMALLER = "Save it again with its terrain as a reference."


def _saved_type(name: str) -> type[Model]:
    """The class of a problem, a result or a site. No other class is ever built from a file."""
    if name not in JOB_OF and name != _SITE:
        raise InputError(f"{name!r} is not one of roadopt's types: {', '.join(JOB_OF)}.")
    found: type[Model] = resolve(name)
    return found


def write_json(value: Any, path: Path, references: dict[str, dict[str, Any]], folder: Path) -> None:
    """Save a problem, or a result with its problem, with references that start from a folder."""
    if not (name := _SITE if type(value).__name__ == _SITE else listed_name(type(value))):
        raise InputError(f"A {type(value).__name__} cannot be saved. Give a problem or a result.")
    header = {"format": "roadopt", "version": FORMAT_VERSION, "written_by": __version__}
    problem = getattr(value, "problem", value)
    left_out = set(references)
    data = value.model_dump(
        mode="json", exclude=left_out if problem is value else {"problem": left_out}
    )
    for field, reference in references.items():
        saved = data.get("problem", data)[field] = pinned(reference, folder)
        found = fetch(saved, folder)
        own = getattr(problem, field, None)
        if not isinstance(own, Model) or type(found) is not type(own) or found != own:
            raise InputError(
                f"{reference['path']} does not hold the problem's {field} as it is now. Save it in full."
            )
    body = {"type": name, "data": data, "provenance": provenance_of(value)}
    path.write_text(json.dumps(header | body, allow_nan=False), "utf-8")


def _from_version_1(data: Any) -> None:
    """A clearance held only at the centreline, and the saved road was designed by that rule."""
    for zone in data.get("problem", data).get("zones", ()):
        if isinstance(zone, dict) and zone.get("clearance") is not None:
            zone["whole_width"] = False


def is_saved(path: Path) -> bool:
    """Whether a file begins as those that `write_json` writes."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb'"format"\s*:\s*"roadopt"', file.read(_HEAD)))


def load(path: FilePath) -> Any:
    """Read a problem, a result or a site that `write` saved as ``.json``.

    The file holds no code, so Python functions such as those of a `CostTerm` are not restored.

    Parameters
    ----------
    path
        The saved file. Any files that it refers to are looked for relative to its folder.

    Returns
    -------
    Problem or Result
        An object of the type that was saved. A result carries its problem as ``problem``.

    Examples
    --------
    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.zeros((5, 11)), cell_size=10)
    >>> problem = ro.PathProblem(terrain=terrain, start=(5, 25), end=(105, 25))
    >>> _ = ro.write(ro.solve(problem), "path.json")
    >>> path = ro.load("path.json")
    >>> print(type(path).__name__, f"{path.length:.0f} m")
    PathResult 100 m
    """
    source = existing(path)
    require_memory(_BYTES_A_BYTE * source.stat().st_size, f"Reading {source.name}", _SMALLER)
    try:
        saved = json.loads(source.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.name} is not JSON ({error}). Was it cut short?") from error
    if not isinstance(saved, dict) or saved.get("format") != "roadopt":
        raise InputError(f"{source.name} was not saved by roadopt.write(..., 'name.json').")
    if not isinstance(version := saved.get("version"), int | float) or version < 1:
        raise InputError(
            f"{source.name} has {version!r:.40} as its format version, which must be a number from 1 "
            f"to {FORMAT_VERSION}. Undo any edit of it."
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{source.name} has format version {version}, and roadopt {__version__} "
            f"reads up to version {FORMAT_VERSION}. Upgrade roadopt."
        )
    with refusing_damage(source, "a saved problem or result"):
        if saved["version"] == 1:
            _from_version_1(saved.get("data"))
        data = resolved(saved.get("data"), source.parent)
        loaded = _saved_type(str(saved.get("type"))).model_validate(data)
        restore_provenance(loaded, saved.get("provenance"))
    problem = getattr(loaded, "problem", loaded)
    with_origins(problem, [Origin.of(source, listed_name(type(problem)))])
    return loaded
