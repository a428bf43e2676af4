"""Ground from LAS and LAZ files, which are read in chunks so that memory follows the grid."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.geometry.ground.triangles import (
    LONG_SIDE,
    fitting_cell,
    grid_around,
    heights_on,
    triangulated,
)
from roadopt.io.extras import optional
from roadopt.io.ground.survey_frame import Frame, SurveyOptions, require_room
from roadopt.models.crs import parse_crs
from roadopt.models.grids import Grid
from roadopt.models.ground.terrain import Terrain
from roadopt.reading.notes import Notes

_GROUND = 2  # the class of ground points in LAS
_CHUNK = 500_000  # points
_TILE = 256  # cells a side that are triangulated at once
_CELL_SPACINGS = 4.0  # `fitting_cell` then gives one to two spacings, which averages out some noise
_UNDER_CANOPY = 30.0  # m: gaps in ground points of this size are usual under trees and roofs


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    laspy = optional("laspy", "lidar")
    try:
        with laspy.open(path) as file:
            yield file
    except (laspy.LaspyException, RuntimeError, EOFError) as error:
        raise InputError(f"{path.name} cannot be read as LAS or LAZ ({error}).") from error


def _ground(paths: list[Path]) -> Iterator[Floats]:
    for path in paths:
        with _opened(path) as file:
            count = 0
            for chunk in file.chunk_iterator(_CHUNK):
                count += len(chunk)
                kept = (np.asarray(chunk.classification) == _GROUND) & ~np.asarray(
                    chunk.withheld, bool
                )
                if kept.any():
                    yield np.column_stack([np.asarray(chunk[axis])[kept] for axis in "xyz"])
            if count < file.header.point_count:
                raise InputError(f"{path.name} is cut short. Get it again.")


def _frame(paths: list[Path], options: SurveyOptions, notes: Notes) -> Frame:
    found = []
    for path in paths:
        with _opened(path) as file:
            found.append((file.header.parse_crs(), (file.header.mins + file.header.maxs) / 2))
    if options.crs is None and any(crs != found[0][0] for crs, _ in found):
        raise InputError(
            "The tiles differ in their CRS. Reproject them, or pass the one CRS as crs=."
        )
    crs = found[0][0] and parse_crs(found[0][0])
    return Frame.of(crs, np.mean([centre for _, centre in found], axis=0), options, notes)


def _sums(chunks: Iterator[Floats], grid: Grid) -> Floats:
    """For each cell: the sums of its points' x, y and z, and their count."""
    sums = np.zeros((4, grid.rows * grid.columns))
    for points in chunks:
        rows, columns = np.floor(np.add(grid.position(points[:, 0], points[:, 1]), 0.5)).astype(int)
        for total, values in zip(sums, (*points.T, 1.0), strict=True):
            np.add.at(total, rows * grid.columns + columns, values)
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


def read_lidar(paths: list[Path], options: SurveyOptions, notes: Notes) -> Terrain:
    """The ground of one file or of many tiles."""
    frame = _frame(paths, options, notes)
    count = 0
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for points in map(frame.in_metres, _ground(paths)):
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        count += len(points)
    width, height, _ = high - low
    if not count or not width * height:
        raise InputError(
            f"{notes.source} has no area of points in the class of ground ({_GROUND}). Classify it "
            "first, for example with PDAL's smrf filter."
        )
    spacing = math.sqrt(width * height / count)
    cell = options.cell_size or fitting_cell(_CELL_SPACINGS * spacing, width, height)
    grid = require_room(grid_around(low, high, cell), notes)
    longest = options.max_gap or max(LONG_SIDE * max(spacing, cell), _UNDER_CANOPY)
    notes.taken["points"] = f"{count:,} of the class of ground, with gaps of up to {longest:.3g} m"
    sums = _sums(map(frame.in_metres, _ground(paths)), grid)
    return frame.terrain(_heights(sums, grid, longest), grid, notes)
