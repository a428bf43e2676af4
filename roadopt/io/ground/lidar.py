"""Ground from LAS and LAZ files, which are read in chunks so that memory follows the grid."""

import contextlib
import itertools
import math
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import spatial

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.geometry.ground.triangles import LONG_SIDE, heights_on, triangulated
from roadopt.io.ground.gridding import Sieve, gridded, planned_grid, sieve_for
from roadopt.io.ground.lidar_crs import stated_by
from roadopt.io.ground.tiles import require_alike, with_crs_beside
from roadopt.models.grids import Grid
from roadopt.models.ground.frame import GroundOptions
from roadopt.models.ground.terrain import Terrain
from roadopt.reading.extras import optional
from roadopt.reading.notes import Notes, listing

_GROUND = (2, 8)  # the classes of ground and of its key points
_ROAD_SURFACE = 11  # a class since LAS 1.4; older files use that number for noise
_CHUNK = 500_000  # points
_SAMPLE = 200_000  # points by which the units, the placeholders and the spacing are judged
_EXTREMES = 8  # points at each end of each axis of a chunk, which join the sample
_NEIGHBOURS = 12  # of a point, within whose circle the density is measured
_PROBES = 5000  # points round which it is
_STRIP_DENSITY = 2.0  # times as close as in their whole rectangle, at which points form a strip
_TILE = 256  # cells a side that are triangulated at once
_CELL_SPACINGS = 4.0  # `fitting_cell` then gives one to two spacings, which averages out some noise
_UNDER_CANOPY = 30.0  # m: gaps in ground points of this size are usual under trees and roofs
_RECORD_HEADER = struct.Struct("<20xQ32x")  # of an extended record, which gives its length


def _cut_short(path: Path) -> InputError:
    return InputError(f"{path.name} is cut short. Get it again.")


def _require_whole(path: Path, header: Any) -> None:
    """Laspy reads what there is of the points and the records, and only logs the rest."""
    size = path.stat().st_size
    end = header.offset_to_point_data
    if not header.are_points_compressed:
        end += header.point_count * header.point_format.size
    if header.version.minor >= 4 and header.number_of_evlrs:
        place = header.start_of_first_evlr
        with path.open("rb") as file:
            for _ in range(header.number_of_evlrs):
                file.seek(min(place, size))
                place += (
                    _RECORD_HEADER.size + _RECORD_HEADER.unpack(file.read(_RECORD_HEADER.size))[0]
                )
        end = max(end, place)
    if size < end:
        raise _cut_short(path)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    laspy = optional("laspy", "lidar")
    try:
        with laspy.open(path, read_evlrs=False) as file:
            _require_whole(path, file.header)
            file.read_evlrs()
            yield file
    except InputError:
        raise
    except (
        laspy.LaspyException,
        RuntimeError,
        EOFError,
        ValueError,
        LookupError,
        struct.error,
    ) as error:
        raise InputError(
            f"{path.name} is cut short, or is not LAS or LAZ ({error}). Get it again."
        ) from error


def _ground(
    paths: list[Path], chosen: tuple[int, ...] | None, tally: Counter[int]
) -> Iterator[Floats]:
    """Rows of the files' x, y and z. The points of other classes are counted in ``tally``."""
    for path in paths:
        with _opened(path) as file:
            classes = chosen or (*_GROUND, *[_ROAD_SURFACE] * (file.header.version.minor >= 4))
            count = 0
            for chunk in file.chunk_iterator(_CHUNK):
                count += len(chunk)
                kinds = np.asarray(chunk.classification)
                is_ground = np.isin(kinds, classes)
                tally += Counter(dict(enumerate(np.bincount(kinds[~is_ground]).tolist())))
                if (kept := is_ground & ~np.asarray(chunk.withheld, bool)).any():
                    yield np.column_stack([np.asarray(chunk[axis])[kept] for axis in "xyz"])
            if count < file.header.point_count:
                raise _cut_short(path)


def _lots(points: Floats) -> Floats:
    """A number from 0 to 1 for each point, which seems random but depends on its place alone."""
    lots: Floats = np.abs(np.sin(points[:, :2].round(3) @ [12.9898, 78.233])) * 43758.5453 % 1
    return lots


def _sample(chunks: Iterator[Floats]) -> tuple[Floats, int, Floats]:
    """An even sample of the points, their number, and the outermost of those not in it."""
    sample = np.zeros((0, 3))
    share = 1.0
    count = 0
    extremes = [sample]
    for points in chunks:
        count += len(points)
        sample = np.vstack([sample, points[_lots(points) < share]])
        while len(sample) > _SAMPLE:
            share /= 2
            sample = sample[_lots(sample) < share]
        few = min(_EXTREMES, len(points)) - 1
        ends = [np.argpartition(side, few)[: few + 1] for side in (*points.T, *-points.T)]
        extremes.append(points[np.unique(ends)])
    outer = np.vstack(extremes)
    return sample, count, outer[_lots(outer) >= share]


def _spacing(sample: Floats, count: int, corners: Floats) -> float:
    """The side of the square that each of some points has to itself, where there are points."""
    plan = sample[:, :2]
    near = min(_NEIGHBOURS, len(plan) - 1)
    probes = plan[np.lexsort(plan.T)][:: math.ceil(len(plan) / _PROBES)]
    radius = np.median(spatial.cKDTree(plan).query(probes, [near + 1])[0])
    local = radius * math.sqrt(math.pi * len(plan) / (count * near))
    overall = math.sqrt(np.prod(np.ptp(corners[:, :2], axis=0)) / count)
    # Gaps under trees make the usual neighbourhood denser than the whole; a strip makes it far denser.
    return float(local if 0 < local < overall / _STRIP_DENSITY else overall)


def _in_metres(chunks: Iterator[Floats], sieve: Sieve) -> Iterator[Floats]:
    return (sieve.frame.in_metres(points[sieve.keeps(points)]) for points in chunks)


def _sums(chunks: Iterator[Floats], grid: Grid) -> Floats:
    """For each cell: the sums of its points' x, y and z, and their count."""
    sums = np.zeros((4, grid.rows * grid.columns))
    for points in chunks:
        rows, columns = np.floor(np.add(grid.position(points[:, 0], points[:, 1]), 0.5)).astype(int)
        inside = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
        for total, values in zip(sums, (*points[inside].T, 1.0), strict=True):
            np.add.at(total, (rows * grid.columns + columns)[inside], values)
    return sums.reshape(4, *grid.shape)


def _heights(sums: Floats, grid: Grid, longest: float) -> Floats:
    """The triangles between the mean points of the cells, a tile and its margin at a time."""
    heights = np.full(grid.shape, np.nan)
    margin = math.ceil(longest / grid.dx) + 1
    size = max(_TILE, 4 * margin)
    for top, left in itertools.product(range(0, grid.rows, size), range(0, grid.columns, size)):
        near = sums[
            :,
            max(top - margin, 0) : top + size + margin,
            max(left - margin, 0) : left + size + margin,
        ]
        *totals, counts = near[:, near[3] > 0]
        own = slice(top, min(top + size, grid.rows)), slice(left, min(left + size, grid.columns))
        with contextlib.suppress(InputError):  # a tile may hold no area of ground
            tin = triangulated((np.array(totals) / counts).T)
            heights[own] = heights_on(tin.without_gaps(longest), grid.window(*own))
    return heights


def read_lidar(paths: list[Path], options: GroundOptions, notes: Notes) -> Terrain:
    """The ground of one file or of many tiles."""
    stated = []
    for path in paths:
        with _opened(path) as file:
            own = stated_by(file.header, notes, needs_crs=options.crs is None)
        stated.append(with_crs_beside(path, own, notes))
    require_alike(paths, stated, options)
    others = Counter[int]()
    sample, count, outer = _sample(_ground(paths, options.classes, others))
    counts = listing((f"{n:,} in class {kind}" for kind, n in sorted(others.items())), quoted=False)
    if len(sample) < 3:
        raise InputError(
            f"{notes.source} has no area of points that are classed as ground. It has "
            f"{counts or 'no others'}. Classify it first, for example with PDAL's smrf filter, "
            "or name the classes of its ground, as in classes=[0, 1]."
        )
    notes.left_out += [f"the points that are no ground: {counts}"] if others else []
    sieve = sieve_for(np.vstack([sample, outer]), stated[0], options, notes)
    sample, outer = _in_metres(iter([sample, outer]), sieve)
    corners = np.vstack([sample, outer])
    if not (spacing := _spacing(sample, count, corners)):
        raise InputError(
            f"The ground points of {notes.source} span no area. Give more of the cloud."
        )
    grid = planned_grid(corners, _CELL_SPACINGS * spacing, sieve.frame, options, notes)
    longest = options.max_gap or max(LONG_SIDE * max(spacing, grid.dx), _UNDER_CANOPY)
    # Points just outside the bounds hold up the triangles at their edge.
    pad = min(math.ceil(longest / grid.dx), _TILE) if options.bounds else 0
    wider = grid.window(slice(-pad, grid.rows + pad), slice(-pad, grid.columns + pad))
    sums = _sums(_in_metres(_ground(paths, options.classes, Counter()), sieve), wider)
    notes.taken["points"] = f"{sums[3].sum():,.0f} of ground, with gaps of up to {longest:.3g} m"
    heights = _heights(sums, wider, longest)[pad : pad + grid.rows, pad : pad + grid.columns]
    return gridded(heights, grid, sieve.frame, options, notes)
