"""The files that a model or a problem opens itself. Nothing else below ``io`` opens any."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Any

from roadopt.errors import InputError
from roadopt.reading.origins import note_file


def is_file(text: str | os.PathLike[str]) -> bool:
    """Whether a text is the path of a file. It may be too long for a Path's own test."""
    return os.path.isfile(text)  # noqa: PTH113


def is_undefined(crs: Any) -> bool:
    """Whether a CRS is one of the two by which a GeoPackage says that it has none."""
    return crs is not None and crs.name.lower().startswith(("undefined geog", "undefined cart"))


def without_undefined_crs(layer: Any) -> Any:
    """A map layer whose CRS is None if it is undefined. Any other value stays as it is."""
    if hasattr(layer, "set_crs") and is_undefined(getattr(layer, "crs", None)):
        return layer.set_crs(None, allow_override=True)
    return layer


def map_layer(value: Any, name: str) -> Any:
    """The layer of a file, or a value as it is. Of several layers, it is the one called ``name``."""
    if not isinstance(value, str | os.PathLike):
        return without_undefined_crs(value)
    import geopandas
    import pyogrio

    try:
        if not is_file(value):
            raise InputError(
                f"{name}={str(value)!r} is neither (x, y), a shape nor the path of a file."
            )
        layers = [layer for layer, kind in pyogrio.list_layers(value) if kind]
        if len(layers) != 1 and name not in layers:
            found = f"the map layers {', '.join(layers)}" if layers else "no map layer"
            fix = "Read one" if layers else "Read it"
            readers = {"targets": "read_targets", "existing": "read_roads", "exits": "read_roads"}
            reader = readers.get(name, "geopandas.read_file")
            raise InputError(f"{name}: {Path(value).name} has {found}. {fix} with {reader}.")
        chosen = name if name in layers else layers[0]
        note_file(value, chosen)
        return without_undefined_crs(geopandas.read_file(value, layer=chosen))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{name}={str(value)!r} cannot be read as a map ({error}).") from error


def layer_or_table(value: Any, name: str) -> Any:
    """As `map_layer`, but a CSV file or a workbook gives the table under its first row."""
    is_path = isinstance(value, str | os.PathLike) and is_file(value)
    if not (is_path and Path(value).suffix.lower() in (".csv", ".tsv", ".xlsx")):
        return map_layer(value, name)
    import pyogrio

    note_file(value)
    try:
        try:
            return pyogrio.read_dataframe(value, layer=0, encoding="utf-8", read_geometry=False)
        except UnicodeDecodeError:
            return pyogrio.read_dataframe(value, layer=0, encoding="latin-1", read_geometry=False)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError) as error:
        raise InputError(
            f"{Path(value).name} cannot be read as a table ({error}). Save it as CSV in UTF-8."
        ) from error


def standard_file(name: str | os.PathLike[str], folder: Path) -> tuple[str, str]:
    """The name and the text of a design standard in a folder, or of the one at a path."""
    ours = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    path = ours.get(str(name).lower(), Path(name))
    if not path.is_file():
        raise InputError(
            f"There is no standard {str(name)!r}. Choose from {', '.join(ours)}, or give the "
            "path of your own TOML file."
        )
    note_file(path)
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from error
    return path.stem, text.replace("\r\n", "\n").replace("\r", "\n")


def memory_limit() -> float:
    """Bytes that this process may use: the machine's memory, or a lower cap on the process."""
    if sys.platform == "win32":
        return 16e9
    import resource

    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
