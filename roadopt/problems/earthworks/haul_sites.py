"""The cuts, fills and distances of a haul problem along a road."""

from typing import Any

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.earthworks import BorrowPit
from roadopt.models.tables import numbers_in
from roadopt.problems.earthworks.allocation import AllocationProblem, AllocationResult


def _steepest(road: AllocationProblem, cuts: Floats, fills: Floats) -> Floats | None:
    """The steepest grade between each two stations, if the sections have heights."""
    if "z" not in road.sections or len(road.stations) < 2:
        return None
    order = np.argsort(road.stations)
    stations = road.stations[order]
    z = numbers_in(road.sections, "z", "sections", least=-np.inf)[order]
    grades = np.abs(np.diff(z) / np.diff(stations))
    before = np.maximum(np.searchsorted(stations, fills, "right") - 1, 0)
    after = np.minimum(np.searchsorted(stations, fills), len(stations) - 1)
    rows = []
    for cut in cuts:
        ahead = np.maximum.accumulate(np.append(0, np.where(stations[1:] > cut, grades, 0)))
        passed = np.append(np.where(stations[:-1] < cut, grades, 0), 0)
        behind = np.maximum.accumulate(passed[::-1])[::-1]
        rows.append(np.where(fills > cut, ahead[after], behind[before]))
    return np.array(rows)


def _places(road: AllocationProblem, cuts: Ints, fills: Ints) -> dict[str, Any]:
    if not len(cuts) + len(fills):
        raise InputError("There is nothing to haul: every section's cut goes into its own fill.")
    if not len(cuts) or not len(fills):
        raise InputError(
            f"The sections leave only {'cut' if len(cuts) else 'fill'}. Add a pit to pits."
        )
    names = np.array(road.places)
    stations = np.append(road.stations, [pit.station for pit in road.pits])
    return {
        "distances": road.distances(cuts[:, None], fills),
        "grades": _steepest(road, stations[cuts], stations[fills]),
        "cut_names": names[cuts],
        "fill_names": names[fills],
        "cut_stations": stations[cuts],
        "fill_stations": stations[fills],
    }


def of_sections(road: AllocationProblem) -> dict[str, Any]:
    """The fields of a haul problem for the net volumes of sections, and their pits."""
    net = road.cut[0] - road.fill.sum(axis=0)
    count = len(road.sections)
    for pit in road.pits:
        size = np.abs(net).sum() if pit.capacity is None else pit.capacity
        net = np.append(net, size if isinstance(pit, BorrowPit) else -size)
    cuts = np.flatnonzero(net > 1e-9)
    fills = np.flatnonzero(net < -1e-9)
    return _places(road, cuts, fills) | {
        "cut": net[cuts],
        "fill": -net[fills],
        "borrow_pits": np.flatnonzero(cuts >= count).tolist(),
        "waste_sites": np.flatnonzero(fills >= count).tolist(),
    }


def of_moves(allocation: AllocationResult, haul_class: str | None) -> dict[str, Any]:
    """The fields of a haul problem in which loads may only go where the allocation sends them."""
    road = allocation.problem
    moves = allocation.moves
    if haul_class is not None:
        if haul_class not in (known := [haul.name for haul in road.haul_classes]):
            raise InputError(f"haul_class={haul_class!r} is not one of {known}.")
        moves = moves[moves["haul_class"] == haul_class]
    moves = moves[moves["origin"] != moves["destination"]]
    bulking = {material.name: 1 + material.swell for material in road.materials}
    loose = moves["volume"] * moves["material"].map(bulking).astype(float)
    numbers = {name: k for k, name in enumerate(road.places)}
    soils = moves["material"].factorize()[0]
    places = (moves[end].map(numbers).to_numpy(int) for end in ("origin", "destination"))
    (cuts, i), (fills, j) = (
        np.unique(np.column_stack([place, soils]), axis=0, return_inverse=True) for place in places
    )
    fields = _places(road, cuts[:, 0], fills[:, 0])
    loaded = np.full(fields["distances"].shape, np.inf)
    loaded[i, j] = fields["distances"][i, j]
    if len(road.materials) > 1:
        kinds = moves["material"].unique()
        for side, rows in (("cut_names", cuts), ("fill_names", fills)):
            fields[side] = [f"{road.places[place]} ({kinds[soil]})" for place, soil in rows]
    volumes = {"cut": np.bincount(i, loose), "fill": np.bincount(j, loose)}
    return fields | volumes | {"distances": loaded, "return_distances": fields["distances"].T}
