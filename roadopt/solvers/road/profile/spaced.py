"""The profile with PVIs that must be far apart: what its beam search is given, and how often."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from roadopt._arrays import Floats
from roadopt._records import table_of
from roadopt.geometry.road.vertical import VerticalAlignment
from roadopt.solvers.road.profile.beam import (
    BEAM,
    BOUND_PRICE,
    CLASSES,
    NO_PARENT,
    SHIFTS,
    Label,
    Lattice,
    Piece,
    estimate_to_go,
    grow,
)
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.terms import Priced, Terms, terms_of, without_needless_structures

_KNOTS_A_SPACING = 5  # places at which a piece may begin, within the least distance between PVIs
_LONG_CURVES = (1.0, 1.6, 2.4)  # the lengths of the curves, in that distance
_SHORT_CURVE = 0.4  # and that of one more, which has a straight grade on each side
_REACH = 0.35  # the profile stays within this share of what the road may climb in that distance
_AT_THE_EDGE = 0.95  # share of that reach at which a profile is the guide of another search
_MOST_SEARCHES = 3
_LOOK_AHEAD = 0.3  # distances between PVIs for which a profile is judged as if its grade ran on
_MISS_PRICE = 20.0  # typical metres, for each metre of road that leaving the table would need
_SOIL_TOLERANCE = 0.02  # share of its range within which the value of soil is found
_HAIR = 1e-9  # m


def _spacing(table: CostTable) -> float:
    return float(max(table.criteria.min_pvi_spacing, table.criteria.min_vertical_curve_length))


def _costs_with_bounds(terms: Terms, heights: Callable[[Floats], Floats], miss: float) -> Floats:
    """The costs of the intervals, with the limits on height in them."""
    shifts = terms.shifts[1:-1]
    costs = terms.costs[:, 1:-1]
    bounds = terms.bounds
    levels = heights(terms.bound_stations)[:, None] + shifts
    outside = np.maximum(bounds["floor"][:, None] - levels, levels - bounds["ceiling"][:, None])
    rows = np.searchsorted((terms.stations[1:] + terms.stations[:-1]) / 2, terms.bound_stations)
    fines = np.zeros(costs.shape)
    np.maximum.at(fines, rows, BOUND_PRICE * miss * outside.clip(0))
    return np.asarray(costs + fines)


def _lattice(table: CostTable, terms: Terms, heights: Callable[[Floats], Floats]) -> Lattice:
    spacing = _spacing(table)
    length = table.plan.length
    knots = np.linspace(0, length, int(length * _KNOTS_A_SPACING / spacing) + 1)
    step = float(knots[1])
    pieces = [Piece(knots=1, curve=0.0)]
    for share in _LONG_CURVES:
        count = round(share * _KNOTS_A_SPACING)
        pieces.append(Piece(knots=count, curve=count * step - _HAIR))
    short = max(_SHORT_CURVE * spacing, table.criteria.min_vertical_curve_length)
    pieces.append(Piece(knots=_KNOTS_A_SPACING, curve=short))
    typical = np.mean(terms.costs[:, 1:-1].min(axis=1).clip(0) / table.lengths) + 1
    miss = float(_MISS_PRICE * typical / terms.loosest.rise)
    costs = _costs_with_bounds(terms, heights, miss)
    waiting = Label.table((max(piece.knots for piece in pieces) + 1) * CLASSES)
    waiting["key"] = math.inf
    guide = heights(knots)
    guide[[0, -1]] = start, end = table.limits.end_heights
    return Lattice(
        step=step,
        first=np.searchsorted(table.stations, knots),
        guide=guide,
        ends=(float(start), float(end)),
        reach=float(terms.shifts[-2]),
        costs=costs,
        low_costs=terms.runoff.low_costs[:, 1:-1].copy(),
        to_go=np.zeros(costs.shape),
        miss=miss,
        look_ahead=round(_LOOK_AHEAD * spacing / table.lengths.mean()),
        pieces=table_of(Piece, pieces),
        waiting=waiting,
        kept=Label.table(len(knots) * BEAM),
    )


def _price_soil(table: CostTable, terms: Terms, lattice: Lattice) -> None:
    """Put the value of soil into the costs, and estimate the costs to go.

    That is the value at which the best profile without vertical curves is balanced, or as nearly as
    the prices of borrow and waste make it. It is the one at which that profile costs the most.
    """
    rises, falls, _, _ = np.array(table.limits.strictest(table.stations))
    if len(terms.windows.stations):  # it may be exceeded only where the guide does so
        sustained = terms.windows.most / terms.windows.stations[terms.windows.apart]
        grades = np.gradient(terms.base, table.stations)
        rises = np.minimum(rises, grades.clip(sustained))
        falls = np.minimum(falls, (-grades).clip(sustained))
    costs = lattice.costs.copy()

    def saving(value: float) -> float:
        lattice.costs[:] = costs + value * terms.surplus[:, 1:-1]
        estimate_to_go(terms, lattice, rises, falls)
        return -float(lattice.to_go[0, SHIFTS])

    value = 0.0
    if most := terms.imbalance_price:
        options = {"xatol": 2 * most * _SOIL_TOLERANCE}
        value = optimize.minimize_scalar(saving, bounds=(-most, most), options=options).x
    saving(value)


def _profile_to(lattice: Lattice, index: int, length: float) -> VerticalAlignment:
    pvis = []
    while (label := lattice.kept[index]).parent != NO_PARENT:
        if curve := lattice.pieces[label.piece].curve:
            half = lattice.pieces[label.piece].knots * lattice.step / 2
            pvis.append((label.knot * lattice.step - half, label.z - half * label.grade, curve))
        index = label.parent
    stations, heights, curves = np.reshape(pvis[::-1], (-1, 3)).T
    return VerticalAlignment(
        stations=[0, *stations, length],
        heights=[lattice.ends[0], *heights, lattice.ends[1]],
        curve_lengths=curves,
    )


def _cheapest(table: CostTable, near: Priced, fee: float) -> VerticalAlignment | None:
    terms = terms_of(table, near, fee, [])
    lattice = _lattice(table, terms, near.heights)
    _price_soil(table, terms, lattice)
    last = grow(terms, lattice)
    return None if last == NO_PARENT else _profile_to(lattice, last, table.plan.length)


def has_spaced_pvis(table: CostTable) -> bool:
    """Whether PVIs must be several intervals apart, and the road has room for several."""
    return bool(2 * table.lengths.mean() <= _spacing(table) <= table.plan.length / 2)


def spaced_profile(table: CostTable, z: Floats, fee: float) -> VerticalAlignment | None:
    """The cheapest profile found from the heights ``z`` at the sections.

    A PVI costs ``fee``. It is None if no profile reaches the end. A limit on the height may be missed
    by a little, since it is kept only at the middle of its interval.
    """
    reach = _REACH * _spacing(table) * table.limits.loosest.rise
    best = None
    for _ in range(_MOST_SEARCHES):
        if (found := _within_reach(table, z, reach, fee)) is None:
            break
        best = found
        guide, z = z, found.at(table.sections.stations)
        if np.abs(z - guide).max() < _AT_THE_EDGE * reach:
            break
    return best


def _within_reach(
    table: CostTable, z: Floats, reach: float, fee: float
) -> VerticalAlignment | None:
    """The cheapest profile found within some metres of ``z``.

    One search holds the structures where ``z`` has them. A metre lower, a bridge may not be needed at
    all, so another is made without any such.
    """

    def heights(stations: Floats) -> Floats:
        return np.asarray(np.interp(stations, table.sections.stations, z))

    shifts = np.linspace(-reach, reach, 2 * SHIFTS + 1)
    priced = table.table(z, shifts)
    near = Priced(heights, shifts, priced, table.kinds(priced, SHIFTS))
    held = _cheapest(table, near, fee)
    spared = without_needless_structures(table, near)
    if np.array_equal(spared, near.kinds):
        return held
    found = filter(None, [held, _cheapest(table, near._replace(kinds=spared), fee)])
    return min(found, key=lambda profile: table.road(profile).objective, default=None)
