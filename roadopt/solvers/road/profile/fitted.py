"""A profile that is fitted to tight limits on its height, where the programmes have found none."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import kernel
from roadopt._records import Table
from roadopt.geometry.road.criteria import Criteria
from roadopt.geometry.road.envelope import GradeLimits
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.solvers.road.least_squares import EXACT, fitted
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.grade_line import (
    HEIGHT_PLAY,
    PVI_MISSES,
    PVI_VALUES,
    GradeLine,
    first_values,
    height_miss,
    level_at,
    profile_misses,
    scales_of,
    some_shares,
    stretch_miss,
    to_profile,
)
from roadopt.solvers.road.profile.limits import Bound, Stretch, Windows
from roadopt.solvers.run import Run

_TRIES = 60  # each from other PVIs
_MOST_WORK = 3e7  # misses that are worked out in all
_STEPS = 60  # of each fit
_PULLS = (
    0.1,
    0.01,
    0.0,
)  # the weight of the wished heights against the rules, in the fits of a try
_PVI_INTERVALS = 3.0  # of the cost table, between PVIs that no rule keeps apart


class _Wishes(NamedTuple):
    """The rules on a profile, and the heights near which it should lie at evenly spaced stations."""

    criteria: Criteria
    loosest: GradeLimits
    bounds: Table[Bound]
    stretches: Table[Stretch]
    windows: Windows
    z: Floats
    length: float


@kernel
def _misses(wishes: _Wishes, pull: float, rows: Floats, _: Floats) -> Floats:
    loosest = wishes.loosest
    size = 2 + PVI_MISSES * (rows.shape[1] // PVI_VALUES)
    stations, apart, most = wishes.windows
    size += max(len(stations) - apart, 0)
    found = np.zeros((len(rows), size + len(wishes.bounds) + len(wishes.stretches) + len(wishes.z)))
    for n in range(len(rows)):
        out = found[n]
        line = GradeLine(rows[n], wishes.bounds[0].floor, wishes.length)
        count = profile_misses(line, wishes.criteria, loosest, out)
        for k, bound in enumerate(wishes.bounds):
            z = level_at(line, bound.station)[0]
            play = HEIGHT_PLAY if k > 1 else 0.0
            out[count] = height_miss(
                loosest, z - min(max(z, bound.floor - play), bound.ceiling + play)
            )
            count += 1
        for part in wishes.stretches:
            out[count] = stretch_miss(line, loosest, part.begin, part.end, part.rise, part.fall)
            count += 1
        for i in range(len(stations) - apart):
            climb = level_at(line, stations[i + apart])[0] - level_at(line, stations[i])[0]
            out[count] = height_miss(loosest, max(abs(climb) - most, 0.0))
            count += 1
        for i in range(len(wishes.z)):
            z = level_at(line, wishes.length * i / (len(wishes.z) - 1))[0]
            out[count + i] = pull * (z - wishes.z[i])
    return found


def fitted_profiles(table: CostTable, z: Floats, run: Run) -> Iterator[VerticalAlignment]:
    """Profiles near some heights at the sections, which keep the limits of the envelope."""
    limits = table.limits
    length = table.plan.length
    loosest = limits.loosest
    z = np.interp(np.linspace(0, length, len(table.stations)), table.sections.stations, z)
    wishes = _Wishes(
        table.criteria, loosest, limits.bounds, limits.stretches, limits.windows, z, length
    )
    rng = np.random.default_rng(0)  # one plan gets one profile, whatever the seed
    work = 0
    for _ in range(_TRIES):
        shares = some_shares(length, table.criteria, _PVI_INTERVALS * table.setting.spacing, rng)
        values = first_values(z, length, shares, loosest)
        scales = scales_of(len(shares), length, loosest)
        for pull in _PULLS:
            if work + len(values) * len(z) * _STEPS > _MOST_WORK or run.should_stop():
                return
            values, miss, spent = fitted(partial(_misses, wishes, pull), values, scales, _STEPS)
            work += spent
        if miss < EXACT:
            first, last = limits.end_heights
            yield to_profile(GradeLine(values, first, length), last)
