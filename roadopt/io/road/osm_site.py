"""The features of a site from OpenStreetMap: a file, or a frame as OSMnx gives it."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from roadopt._memory import require_memory
from roadopt.errors import InputError
from roadopt.io.road.osm_kinds import DETAILS, KEYS, kind_of, row_of, unknown_tag
from roadopt.models.grids import Bounds
from roadopt.reading.notes import Notes, listing

_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2")
_IN_MEMORY = 20_000_000  # bytes of a file, up to which its nodes' places are kept in memory
_BYTES_A_FEATURE = 2_000.0
_CHECKED_EVERY = 50_000  # features
# Only these matter as points. Any other point labels something whose outline is drawn too.
_POINTS = ("tower", "building", "other building", "church")
_WAY_REACH = 1.0  # degrees that one way is taken never to span
_ONLY_THE_SITE = "Pass terrain= to keep only what lies on it."


def is_osm_file(path: Path) -> bool:
    """Whether a file is OpenStreetMap's own, by its name."""
    return path.name.lower().endswith(_SUFFIXES)


def is_osm_frame(frame: Any) -> bool:
    """Whether a layer has OpenStreetMap's tags as its columns."""
    return not set(KEYS).isdisjoint(frame.columns)


class _Sorter:
    """Keeps the features that have a kind, and counts the others."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.unknown = Counter[str]()
        self.broken = Counter[str]()

    def add(self, tags: Mapping[str, str], shape: Any) -> None:
        kind, is_line = kind_of(tags)
        dimension = shapely.get_dimensions(shape)
        if kind and is_line and dimension == 2 and tags.get("area") != "yes":
            shape, dimension = shape.boundary, 1  # such as a roundabout
        if kind and (dimension == 2 - is_line or (dimension == 0 and kind in _POINTS)):
            self.rows.append(row_of(kind, tags, shape))
            if len(self.rows) % _CHECKED_EVERY == 0:
                require_memory(
                    _BYTES_A_FEATURE * _CHECKED_EVERY, "Reading more of the site", _ONLY_THE_SITE
                )
        elif dimension > 0 and (tag := unknown_tag(tags)):
            self.unknown[tag] += 1

    def table(self, notes: Notes) -> pd.DataFrame:
        if self.unknown:
            counts = (f"{count:,} {tag}" for tag, count in self.unknown.most_common())
            notes.left_out.append(f"features of no kind: {', '.join(counts)}")
        if self.broken:
            counts = (f"{count:,} {kind}" for kind, count in self.broken.most_common())
            notes.doubt(
                f"some features lack nodes or do not close, and are left out in whole or in part: "
                f"{listing(counts, quoted=False)}. If they matter, download a larger area."
            )
        table = pd.DataFrame(self.rows, columns=list(row_of("", {}, None)))
        return _without_labels(table)


def _without_labels(table: pd.DataFrame) -> pd.DataFrame:
    """A point inside a building only says what it is, so it gives that building its kind."""
    shapes = table["geometry"].to_numpy()
    is_building = table["kind"].isin(_POINTS[1:]).to_numpy()
    is_point = shapely.get_dimensions(shapes) == 0
    points, outlines = table.index[is_building & is_point], table.index[is_building & ~is_point]
    point, outline = shapely.STRtree(shapes[outlines]).query(shapes[points], "within")
    table.loc[outlines[outline[table["kind"][points[point]] == "church"]], "kind"] = "church"
    return table.drop(points[point])


def _runs(nodes: Any) -> Iterator[list[tuple[float, float]]]:
    """The unbroken runs of a way's points, since an extract may lack some of them."""
    run: list[tuple[float, float]] = []
    for node in nodes:
        if node.location.valid():
            run.append((node.lon, node.lat))
        elif run:
            yield run
            run = []
    yield run


def _shape_of(item: Any, factory: Any, sorter: _Sorter) -> Any:
    """The geometry of an element; None if another element stands for it, or if it is broken."""
    if item.is_node():
        return shapely.Point(item.lon, item.lat)
    kind, is_line = kind_of(item.tags)
    if item.is_area():
        if is_line:
            return None
        try:
            return shapely.from_wkb(factory.create_multipolygon(item))
        except RuntimeError:
            sorter.broken.update([kind] if kind else [])
            return None
    if not item.is_way() or len(item.nodes) < 2:
        return None
    runs = [run for run in _runs(item.nodes) if len(run) > 1]
    is_whole = sum(map(len, runs)) == len(item.nodes)
    if kind and not is_whole:
        sorter.broken[kind] += 1
    if not runs or (item.is_closed() and not is_line) or item.tags.get("area") == "yes":
        return None
    return shapely.LineString(runs[0]) if is_whole else shapely.MultiLineString(runs)


def _is_far(item: Any, box: Bounds) -> bool:
    """Whether an element begins so far off that none of it is within a box. It is quick to ask."""
    if item.is_node():
        first, reach = item.location, 0.0
    elif item.is_way() and len(item.nodes):
        first, reach = item.nodes[0].location, _WAY_REACH
    elif item.is_area() and item.from_way() and (ring := next(iter(item.outer_rings()), None)):
        first, reach = ring[0].location, _WAY_REACH
    else:
        return False
    if not first.valid():
        return False
    return bool(
        max(box[0] - first.lon, first.lon - box[2], box[1] - first.lat, first.lat - box[3]) > reach
    )


def read_osm_file(path: Path, box: Bounds | None, notes: Notes) -> pd.DataFrame:
    """The features of a file that touch a box in degrees. A large file's nodes are kept on disk."""
    import osmium

    sorter = _Sorter()
    factory = osmium.geom.WKBFactory()
    window = shapely.box(*box) if box else None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        is_small = path.stat().st_size < _IN_MEMORY
        places = "flex_mem" if is_small else f"sparse_file_array,{Path(folder) / 'nodes'}"
        keys = osmium.filter.KeyFilter(*KEYS)
        items = (
            osmium.FileProcessor(str(path))
            .with_locations(places)
            .with_areas(keys)
            .with_filter(keys)
        )
        item: Any
        try:
            for item in items:
                if box and _is_far(item, box):
                    continue
                shape = _shape_of(item, factory, sorter)
                if shape is not None and (window is None or window.intersects(shape.envelope)):
                    sorter.add(dict(item.tags), shape)
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{path.name} cannot be read as OpenStreetMap data ({error}). Download it again, or "
                "put it in order with osmium sort."
            ) from error
    return sorter.table(notes)


def read_osm_frame(frame: Any, notes: Notes) -> pd.DataFrame:
    """The features of a frame whose columns are tags. A cell that lists several gives its first."""
    sorter = _Sorter()
    columns = [name for name in (*KEYS, *DETAILS) if name in frame]
    for shape, cells in zip(frame.geometry, frame[columns].to_numpy(object), strict=True):
        firsts = (cell[0] if isinstance(cell, list) and cell else cell for cell in cells)
        tags = {key: str(cell) for key, cell in zip(columns, firsts, strict=True) if pd.notna(cell)}
        sorter.add(tags, shape)
    notes.taken["kind"] = f"the tags {', '.join(name for name in KEYS if name in frame)}"
    return sorter.table(notes)
