"""Where a road's turnouts and its turnaround are cheapest."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt.geometry.road.sections import CrossSections, cut_onsets
from roadopt.geometry.road.widenings import Widening, landing_on, turnout_spacing
from roadopt.models.road.ground_rules import TAPER_LENGTH, TURNAROUND_REACH
from roadopt.models.road.setting import Setting
from roadopt.solvers.road.profile.section_costs import Prices, section_costs

_STEP = 5.0  # m between the places that are tried
_TURNING_SHARES = (1.0, 0.5, 0.0)  # of a turnaround's width that lie on the left
_CROWDING = 3.0  # m of wall that a widening is taken to need where another leg's slope reaches it

#: Gives what each section costs more, with some metres added to its left and to its right.
ExtraCost = Callable[[float, float], Floats]


class Space(NamedTuple):
    """The offsets up to which each side of each section is clear."""

    of_obstacles: Floats
    of_other_slopes: Floats


def extra_cost(
    setting: Setting, sections: CrossSections, prices: Prices, z: Floats, space: Callable[[], Space]
) -> ExtraCost:
    """From the wider sections at the heights ``z``, with their spare soil wasted or borrowed."""
    costs = setting.costs

    @cache
    def priced(left: float, right: float) -> tuple[Floats, Floats]:
        wider = sections.widened(np.array([left, right]))
        own = prices._replace(onsets=cut_onsets(wider))
        found = section_costs(wider, own, z, np.zeros(1), 0.0)
        cheapest = np.arange(len(z)), 0, found.costs[:, 0].argmin(axis=1)
        return found.costs[cheapest], found.surplus[cheapest]

    def extra(left: float, right: float) -> Floats:
        more, soil = np.subtract(priced(left, right), priced(0.0, 0.0))
        more += np.maximum(costs.waste_per_m3 * soil, -costs.borrow_per_m3 * soil)
        added = np.array([left, right])
        edges = np.where(added > 0, sections.halves["edge"] + added, -np.inf)
        fines = prices.section.breach_step * (edges > space().of_obstacles)
        fines += _CROWDING * costs.wall_per_m2 * (edges > space().of_other_slopes)
        return np.asarray(more + fines.sum(axis=1) * sections.lengths)

    return extra


def _costs_from(
    sections: CrossSections, extra: ExtraCost, begins: Floats, length: float, widths: Floats
) -> Floats:
    """What a widening costs from each of some stations, shaped (row of widths, station).

    Its tapers count at the full width, so that none of it breaks a rule unseen.
    """
    borders = sections.borders
    found = []
    for left, right in widths.tolist():
        sums = np.append(0, np.cumsum(extra(left, right)))
        first, last = begins - TAPER_LENGTH, begins + length + TAPER_LENGTH
        found.append(np.interp(last, borders, sums) - np.interp(first, borders, sums))
    return np.array(found)


def _turnaround(setting: Setting, sections: CrossSections, extra: ExtraCost) -> list[Widening]:
    rules = setting.road.works
    total = float(sections.stations[-1])
    if (
        not (setting.dead_end and rules.turnaround_width)
        or setting.landing
        or total <= TURNAROUND_REACH
    ):
        return []
    length = min(rules.turnaround_length, total)
    begins = np.arange(total - length, max(total - length - TURNAROUND_REACH, 0) - 1e-9, -_STEP)
    widths = rules.turnaround_width * np.array([(share, 1 - share) for share in _TURNING_SHARES])
    costs = _costs_from(sections, extra, begins, length, widths)
    row, k = np.unravel_index(costs.argmin(), costs.shape)
    left, right = widths[row]
    begin = max(begins[k], 0.0)
    return [Widening(kind="turnaround", begin=begin, end=begin + length, left=left, right=right)]


def _turnouts(
    setting: Setting, sections: CrossSections, extra: ExtraCost, last: float
) -> list[Widening]:
    """By dynamic programming, from the start up to the station ``last``, where trucks can pass."""
    rules = setting.road.works
    if (spacing := turnout_spacing(setting.road)) is None or last <= spacing:
        return []
    length = rules.turnout_length
    step = min(_STEP, length)
    begins = np.arange(0, last - length - TAPER_LENGTH, step)
    widths = rules.turnout_width * np.eye(2)
    costs = _costs_from(sections, extra, begins, length, widths)
    own = np.maximum(costs.min(axis=0), 0) + 1  # a fee, so that none is built for nothing
    back = math.floor(spacing / step)
    totals = own.copy()
    before = np.full(len(begins), -1)
    for k in np.flatnonzero(begins + length / 2 > spacing).tolist():
        first = max(k - back, 0)
        before[k] = first + totals[first:k].argmin()
        totals[k] += totals[before[k]]

    found = []
    k = int(np.where(last - (begins + length / 2) <= spacing, totals, np.inf).argmin())
    while k >= 0:
        left, right = widths[costs[:, k].argmin()]
        begin = begins[k]
        found.append(
            Widening(kind="turnout", begin=begin, end=begin + length, left=left, right=right)
        )
        k = before[k]
    return found[::-1]


def cheapest_widenings(
    setting: Setting, sections: CrossSections, extra: ExtraCost
) -> list[Widening]:
    """The turnouts and the turnaround that a road needs beside any landing."""
    turnaround = _turnaround(setting, sections, extra)
    pads = [
        each.begin for each in (*turnaround, *landing_on(setting, float(sections.stations[-1])))
    ]
    return _turnouts(setting, sections, extra, min([*pads, sections.stations[-1]])) + turnaround
