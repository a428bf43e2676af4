"""Finding files, and opening the maps and standards that a model or a problem names."""

import os
from pathlib import Path
from typing import Any, TypeAlias

from roadopt.errors import InputError
from roadopt.reading.notes import warn_user
from roadopt.reading.origins import note_file

FilePath: TypeAlias = str | os.PathLike[str]
_SHAPEFILE_LENGTH = slice(24, 28)  # the bytes of its header that give its length, in pairs of bytes
_DBF_HEADER = 32  # bytes; GDAL takes a shorter table for none at all
_SQLITE_PAGE = 512  # bytes, of which every size of page is a multiple
_TAIL = 1000  # bytes at the end of a file that show whether it is finished


def existing(path: FilePath) -> Path:
    """The path of a file that is there to be read."""
    found = Path(path).expanduser()
    if not found.exists():
        raise InputError(f"There is no file {str(found)!r}. Check the name and the working folder.")
    note_file(found)
    return found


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


def _beside(path: Path, suffix: str) -> Path | None:
    """Another part of a shapefile."""
    parts = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((part for part in parts if part.is_file()), None)


def _require_whole(path: Path) -> None:
    """GDAL reads what is left of these formats, and says nothing of the rest."""
    suffix = path.suffix.lower()
    size = path.stat().st_size
    with path.open("rb") as file:
        if suffix == ".shp":
            header = file.read(_SHAPEFILE_LENGTH.stop)
            is_cut = size < 2 * int.from_bytes(header[_SHAPEFILE_LENGTH], "big")
        elif suffix == ".gpkg":
            is_cut = size % _SQLITE_PAGE > 0 and file.read(6) == b"SQLite"
        elif suffix in (".geojsonl", ".geojsons"):
            file.seek(max(size - _TAIL, 0))
            is_cut = not file.read().rstrip().endswith(b"}")
        else:
            return
    if is_cut:
        raise InputError(f"{path.name} is cut short. Get it again.")
    if suffix != ".shp":
        return
    if (table := _beside(path, ".dbf")) is None:
        warn_user(f"{path.name} has no .dbf beside it, and so no columns. Copy that file too.")
    elif table.stat().st_size < _DBF_HEADER:
        raise InputError(f"{table.name} is cut short. Get it again.")


def _from_utf8(frame: Any) -> Any:
    """A layer whose text was read as Latin-1, as UTF-8 if all of it can be that."""

    def recoded(cell: Any) -> Any:
        return cell.encode("latin-1").decode() if isinstance(cell, str) else cell

    texts = [h for h in frame if h != frame.geometry.name and frame[h].dtype.kind == "O"]
    try:
        return frame.assign(**{h: frame[h].map(recoded) for h in texts}).rename(columns=recoded)
    except UnicodeError:
        return frame


def whole_layer(path: Path, layer: str, encoding: str | None = None, **options: Any) -> Any:
    """One layer of a vector file, unless the file is cut short. The options are pyogrio's."""
    import geopandas

    note_file(path, layer)
    if path.is_file():
        _require_whole(path)
    is_shapefile = path.suffix.lower() == ".shp"
    if is_shapefile and encoding:  # the other formats fix theirs
        options["encoding"] = encoding
    try:
        frame = geopandas.read_file(path, layer=layer, **options)
    except UnicodeDecodeError as error:
        fix = (
            "Write its true one, such as 1252, in its .cpg." if is_shapefile else "Export it again."
        )
        raise InputError(
            f"{path.name} has text in another encoding than it states. {fix}"
        ) from error
    stated = _beside(path, ".cpg")
    if is_shapefile and not encoding and not (stated and stated.stat().st_size):
        return _from_utf8(frame)
    return frame


def map_layer(value: Any, name: str) -> Any:
    """The layer of a file, or a value as it is. Of several layers, it is the one called ``name``."""
    if not isinstance(value, str | os.PathLike):
        return without_undefined_crs(value)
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
        return without_undefined_crs(whole_layer(Path(value), chosen))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{name}={str(value)!r} cannot be read as a map ({error}).") from error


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
    if not (raw := path.read_bytes()):
        raise InputError(f"{path.name} is empty. Save or copy it again.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from error
    return path.stem, text.replace("\r\n", "\n").replace("\r", "\n")
