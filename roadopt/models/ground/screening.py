"""The tests of whether heights and points can be real ground. Every terrain passes them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from roadopt._arrays import Floats, Ints
from roadopt.models.units import FOOT
from roadopt.reading.notes import Notes, listing

# No ground on earth lies outside this range, in metres or feet; -9999 and 32767 do.
_LOWEST, _HIGHEST = -9000.0, 30000.0
#: Heights that programs and people write where they have none.
_PLACEHOLDERS = (
    *(0, -1, -99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -1000, -8888, -9999, -32767),
    *(-32768, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 32767, 65535),
)
_SAME_HEIGHT = 1e-3
_LEAST_GAP = 10.0  # units between a placeholder and the nearest other height
_PLAIN_GAP = 100.0  # the same, where the ground has too few levels to show its usual step
_LONE = 2  # points among hundreds, which need no such gap
_FEWEST_LEVELS = 4
_FEWEST_HEIGHTS = 8
_STEPS_COMPARED = 8  # between the levels next to a gap
_PLACEHOLDER_STEPS = 5.0  # times the largest of those steps, by which a placeholder lies apart
_SPIKE_STEPS = 20.0  # the same for any other height
_LEAST_SPIKE = 50.0  # m
_SPIKE_SHARE = 0.01  # of all heights
_BLUR = 2  # cells over which resampling smears a collar's edge
_SUMMIT = 8900.0  # m
_STRAY_JUMP = 15.0  # times as far from the middle as all other points
_STRAY_SHARE = 0.2  # of all points
_FEW_STRAYS = 20  # more points, unless they are as rare as spikes, are a second site
_MOSTLY_UNKNOWN = 0.9
_STRIP = 4_000_000  # heights that are counted at once


def _fineness(z_scale: float) -> float:
    """How many times larger the numbers are than in feet, for units such as millimetres."""
    return max(FOOT / abs(z_scale), 1.0)


def is_flag(heights: Floats, z_scale: float = 1.0) -> Floats:
    """Which heights lie beyond any ground on earth."""
    return (heights < _LOWEST * _fineness(z_scale)) | (heights > _HIGHEST * _fineness(z_scale))


def is_ground(heights: Floats, z_scale: float) -> Floats:
    """Which heights are known, and could be on earth."""
    found: Floats = np.isfinite(heights) & ~is_flag(heights, z_scale)
    return found


def flag_message(height: float) -> str:
    """The words for a height that `is_flag`."""
    return (
        f"it holds the height {height:g}, which is taken as nodata although it is not declared as "
        "such. Declare it, or pass nodata= to read_terrain."
    )


def is_among(heights: Floats, values: Iterable[float]) -> Floats:
    """Which heights are one of some values, however those were rounded in the file."""
    found = np.zeros(heights.shape, bool)
    for value in values:
        margin = max(_SAME_HEIGHT, 1e-7 * abs(value))
        found |= (heights >= value - margin) & (heights <= value + margin)
    return found


class _Levels(NamedTuple):
    """The whole units in which there are heights, from the lowest up, and how many in each."""

    heights: Ints
    counts: Ints

    @classmethod
    def of(cls, heights: Floats) -> "_Levels":
        if not len(heights):
            return cls(np.zeros(0, int), np.zeros(0, int))
        lowest = math.floor(heights.min())
        counts = np.zeros(math.floor(heights.max()) - lowest + 1, int)
        for first in range(0, len(heights), _STRIP):
            levels = np.floor(heights[first : first + _STRIP]).astype(int) - lowest
            counts += np.bincount(levels, minlength=len(counts))
        return cls(np.flatnonzero(counts) + lowest, counts[counts > 0])

    def gap_to(self, height: float) -> tuple[float, float]:
        """How far a height lies beyond these levels, and their largest step at that end."""
        is_below = height < self.heights[0]
        end = (self.heights if is_below else -self.heights[::-1])[: _STEPS_COMPARED + 1]
        return float(end[0] - (height if is_below else -height)), float(np.diff(end).max(initial=1))


def _placeholders(heights: Floats, *, zero_may_be_a_floor: bool) -> list[float]:
    """The usual placeholders among some heights, if no ground leads up to them."""
    levels = _Levels.of(heights)
    if np.diff(levels.heights).max(initial=0) <= _PLACEHOLDER_STEPS:
        return []
    near = [value for value in _PLACEHOLDERS if np.abs(levels.heights - value).min() <= 1]
    present = [value for value in near if is_among(heights, [value]).any()]
    ground = _Levels.of(heights[~is_among(heights, present)])
    is_plain = len(ground.heights) < _FEWEST_LEVELS
    found = []
    for value in present if len(ground.heights) else ():
        if value == 0 and (
            ground.counts.sum() < _FEWEST_HEIGHTS or (is_plain and zero_may_be_a_floor)
        ):
            continue
        gap, step = ground.gap_to(value)
        least = _PLAIN_GAP if is_plain else _LEAST_GAP
        is_lone = is_among(heights, [value]).sum() <= _LONE < _SPIKE_SHARE * len(heights)
        if gap > max(0 if is_lone else least, _PLACEHOLDER_STEPS * step):
            found.append(float(value))
    return found


def report_spike(heights: Floats, z_scale: float, notes: Notes) -> None:
    """Report a few heights that lie far above or below all others, as typing errors do."""
    heights = heights[is_ground(heights, z_scale)]
    levels = _Levels.of(heights)
    if len(levels.heights) < 2 or len(heights) < _FEWEST_HEIGHTS:
        return
    above = int(np.diff(levels.heights).argmax()) + 1
    is_pit = 2 * levels.counts[:above].sum() < len(heights)
    few, most = (slice(above), slice(above, None))[:: 1 if is_pit else -1]
    ground = _Levels(levels.heights[most], levels.counts[most])
    gap, step = ground.gap_to(levels.heights[above - 1 if is_pit else above])
    is_rare = levels.counts[few].sum() <= max(_SPIKE_SHARE * len(heights), 2)
    if is_rare and gap * abs(z_scale) > _LEAST_SPIKE and gap > _SPIKE_STEPS * step:
        worst = heights.min() if is_pit else heights.max()
        notes.doubt(
            f"the height {worst:g} is an outlier, since the ground lies between {ground.heights[0]} "
            f"and {ground.heights[-1] + 1}. It is kept, and makes a {'pit' if is_pit else 'spike'}. "
            f"Correct it, or pass nodata={worst:g}. If it is real, pass screen=False."
        )


def placeholders_in(
    heights: Floats, z_scale: float, notes: Notes, *, keep: bool = False
) -> list[float]:
    """Report the values that stand for no height, such as a collar of zeros.

    With ``keep``, the user is told that they stay, and zeros round a level block count as a floor.
    """
    heights = heights[is_ground(heights, z_scale)]
    found = _placeholders(heights, zero_may_be_a_floor=keep)
    if found:
        heights = heights[~is_among(heights, found)]
        action = "It is kept; write NaN for unknown ground" if keep else "It is taken as nodata"
        settled = "" if keep else f"To confirm that, pass nodata={found[0]:g}. "
        notes.doubt(
            f"the height {listing((f'{value:g}' for value in found), quoted=False)} looks like a "
            f"placeholder, since all other ground lies between {heights.min():.0f} and "
            f"{heights.max():.0f}. {action}. {settled}If it is real, pass screen=False."
        )
    return found


def report_blurred_collar(heights: Floats, notes: Notes) -> None:
    """Report zeros round a resampled grid, where a ring of false heights leads up from them."""
    is_zero = heights == 0
    if not (is_zero[[0, -1]].any() or is_zero[:, [0, -1]].any()):
        return
    inner = heights[~ndimage.maximum_filter(is_zero, 2 * _BLUR + 1) & ~np.isnan(heights)]
    if len(inner) >= _FEWEST_HEIGHTS and np.ptp(inner) and (lowest := inner.min()) > _PLAIN_GAP:
        notes.doubt(
            f"it has zeros at its edge, though all ground more than {_BLUR} cells from them lies above "
            f"{lowest:.0f}. If they are a collar, cut it off with bounds=. If they are real, pass "
            "screen=False."
        )


def report_too_high(heights: Floats, z_scale: float, notes: Notes) -> None:
    """Report ground above the highest on earth, which is probably in a smaller unit."""
    heights = heights[is_ground(heights, z_scale)]
    if len(heights) and (heights > _SUMMIT / abs(z_scale)).mean() > _SPIKE_SHARE:
        notes.doubt(
            f"its ground rises to {heights.max() * abs(z_scale):,.0f} m, which is higher than any on "
            "earth. Pass the unit of its heights, such as z_unit='ft', or else screen=False."
        )


class Site(NamedTuple):
    """A square round the points that belong together."""

    middle: Floats
    reach: float = math.inf

    @classmethod
    def of(cls, points: Floats) -> "Site":
        """The site without a few far points, such as one at (0, 0) or a title block."""
        middle = np.median(points[:, :2], axis=0)
        distances = np.abs(points[:, :2] - middle).max(axis=1)
        strays = min(_STRAY_SHARE * len(points), max(_FEW_STRAYS, _SPIKE_SHARE * len(points)))
        fewest = max(len(points) - max(math.floor(strays), 1), 3)  # the corners of one triangle
        outer = np.sort(distances)[fewest - 1 :]
        jumps = np.flatnonzero((outer[1:] > _STRAY_JUMP * outer[:-1]) & (outer[:-1] > 0))
        if not len(jumps):
            return cls(middle)
        return cls(middle, math.sqrt(outer[jumps[0]] * outer[jumps[0] + 1]))

    def holds(self, points: Floats) -> Floats:
        """Which points lie in it."""
        inside: Floats = np.abs(points[:, :2] - self.middle).max(axis=1) <= self.reach
        return inside


def site_of(points: Floats, notes: Notes) -> Site:
    """The site of some points. Those that lie outside it are reported."""
    site = Site.of(points)
    if math.isfinite(site.reach):
        x, y = points[np.abs(points[:, :2] - site.middle).max(axis=1).argmax(), :2]
        notes.doubt(
            f"stray points, such as ({x:.10g}, {y:.10g}), lie far from the site at "
            f"({site.middle[0]:.8g}, {site.middle[1]:.8g}) and are left out. To choose the site, "
            "pass bounds=. To keep them, pass screen=False."
        )
    return site


def report_sparse(heights: Floats, way_out: str, notes: Notes) -> None:
    """Report a grid that is mostly unknown, unless its ground is a strip that runs across it."""
    known = ~np.isnan(heights)
    if not 0 < (share := known.mean()) <= 1 - _MOSTLY_UNKNOWN:
        return
    pieces = ndimage.find_objects(ndimage.label(known)[0])
    longest = max(
        math.hypot(rows.stop - rows.start, cells.stop - cells.start) for rows, cells in pieces
    )
    if longest < math.hypot(*heights.shape) / 2:
        parts = f"{len(pieces):,} separate pieces" if len(pieces) > 1 else "one small piece"
        notes.doubt(
            f"{min(1 - share, 0.999):.1%} of its ground is unknown, and the rest lies in {parts}. "
            f"{way_out} If that is right, pass screen=False."
        )


def report_sparse_rows(rows: Floats, way_out: str, notes: Notes) -> None:
    """As `report_sparse`, by a few rows of a large grid. A strip would cross most of them."""
    known = ~np.isnan(rows)
    if known.mean() <= 1 - _MOSTLY_UNKNOWN and known.any(axis=1).mean() < 0.5:
        notes.doubt(
            f"to judge by {len(rows)} of its rows, {min(1 - known.mean(), 0.999):.1%} of its ground is "
            f"unknown. {way_out} If that is right, pass screen=False."
        )
