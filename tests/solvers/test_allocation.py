import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import roadopt as ro

SECTIONS = {"station": [0, 100, 200], "cut": [100, 0, 0], "fill": [0, 40, 60]}


def random_problem(seed):
    rng = np.random.default_rng(seed)
    volumes = rng.integers(0, 90, (4, 8)) * (rng.random((4, 8)) < 0.5)
    table = pd.DataFrame(volumes.T, columns=["cut", "cut_peat", "cut_rock", "fill"])
    return ro.AllocationProblem(
        sections=table.assign(station=rng.permutation(30)[:8] * 50 - 200, fill_rock=[9] + [0] * 7),
        materials=[
            ro.Material(swell=0.25, shrinkage=0.1, excavation_per_m3=2, placement_per_m3=1),
            ro.Material(name="peat", fit_for_fill=False),
            ro.Material(
                name="rock", swell=0.5, shrinkage=-0.2, excavation_per_m3=9, placement_per_m3=3
            ),
        ],
        pits=[
            ro.BorrowPit(station=300, access_distance=150, price_per_m3=4, material="rock"),
            ro.WasteSite(name="near", station=500, capacity=120, price_per_m3=0.5),
            ro.WasteSite(name="far", station=0, access_distance=900, price_per_m3=1),
        ],
        haul_classes=[
            ro.HaulClass(
                name="a", per_m3_km=1, max_distance=50 * rng.integers(0, 6), output_per_day=20
            ),
            ro.HaulClass(
                name="b",
                loading_per_m3=0.2,
                per_m3_km=2,
                min_distance=200,
                max_distance=50 * rng.integers(4, 12),
            ),
            ro.HaulClass(
                name="c", loading_per_m3=3, per_m3_km=0.5, min_distance=50 * rng.integers(0, 2)
            ),
        ],
        deadline_days=5,
    )


def all_pairs_cost(problem):
    """The plain transport model, with a variable for each origin, destination, material and class."""
    table = problem.sections
    borrow, *wastes = problem.pits
    origins = [(i, s, 0) for i, s in enumerate(table.station)] + [
        (borrow, borrow.station, borrow.access_distance)
    ]
    ends = [(i, s, 0) for i, s in enumerate(table.station)] + [
        (w, w.station, w.access_distance) for w in wastes
    ]
    arcs = []
    for (a, s, u), (b, t, v), m, h in itertools.product(
        origins, ends, problem.materials, problem.haul_classes
    ):
        metres = abs(s - t) + u + v
        if (
            h.min_distance <= metres <= h.reach
            and (a is not borrow or m.name == "rock")
            and (b in wastes or m.fit_for_fill)
        ):
            price = (1 + m.swell) * (h.loading_per_m3 + h.per_m3_km * metres / 1000)
            price += borrow.price_per_m3 if a is borrow else m.excavation_per_m3
            arcs.append(
                (
                    a,
                    b,
                    m,
                    h,
                    price
                    + (b.price_per_m3 if b in wastes else m.placement_per_m3 * (1 - m.shrinkage)),
                )
            )
    rows = []
    for i, row in table.iterrows():
        for name, volume in (("soil", row.cut), ("peat", row.cut_peat), ("rock", row.cut_rock)):
            rows.append(([a == i and m.name == name for a, _, m, _, _ in arcs], volume, volume))
        rows.append(
            (
                [(b == i) * (1 - m.shrinkage) for _, b, m, _, _ in arcs],
                *[row.fill + row.fill_rock] * 2,
            )
        )
        rows.append(
            ([(b == i and m.name == "rock") * 1.2 for _, b, m, _, _ in arcs], row.fill_rock, np.inf)
        )
    rows.append(([b is wastes[0] for _, b, *_ in arcs], 0, 120))
    rows.append(([(h.name == "a") * (1 + m.swell) for _, _, m, h, _ in arcs], 0, 100))
    matrix, low, high = (np.array(part, float) for part in zip(*rows, strict=True))
    return optimize.milp([arc[-1] for arc in arcs], constraints=(matrix, low, high)).fun


@given(st.integers(0, 9999))
def test_matches_the_all_pairs_model(seed):
    problem = random_problem(seed)
    result = ro.solve(problem)
    assert (result.objective, result.status) == (pytest.approx(all_pairs_cost(problem)), "optimal")


@pytest.mark.parametrize("need", [50, 150, 400])
def test_opening_costs_and_price_steps_match_enumeration(need):
    pits = [
        ro.BorrowPit(name="discount", station=0, price_per_m3=[(0, 9), (100, 1)], opening_cost=30),
        ro.BorrowPit(name="dearer", station=0, price_per_m3=[(0, 5), (80, 12)], capacity=200),
    ]
    best = min(
        30 * (a > 0)
        + 9 * min(a, 100)
        + max(a - 100, 0)
        + 5 * (need - a)
        + 7 * max(need - a - 80, 0)
        for a in range(max(need - 200, 0), need + 1)
    )
    assert ro.solve(
        ro.AllocationProblem(sections={"station": [0], "fill": [need]}, pits=pits)
    ).objective == pytest.approx(best)


def test_moves_and_mass_haul():
    result = ro.solve(ro.AllocationProblem(sections=SECTIONS))
    assert result.moves[["origin", "destination", "volume"]].values.tolist() == [
        ["0+000", "0+100", 40],
        ["0+000", "0+200", 60],
    ]
    assert result.mass_haul["mass"].tolist() == [100, 60, 0]
    with pytest.raises(ro.CheckError, match="cut"):
        result.problem.check(result.replace(moves=result.moves.assign(volume=[40, 59])))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"materials": [ro.Material(shrinkage=0.1)]}, r"11.1 m³ of fill at 0\+200.*BorrowPit"),
        ({"materials": [ro.Material(shrinkage=-0.25)]}, r"20.0 m³ of cut at 0\+000.*WasteSite"),
        ({"haul_classes": [ro.HaulClass(max_distance=150)]}, r"fill at 0\+200.*widen a range"),
        (
            {"haul_classes": [ro.HaulClass(output_per_day=9)], "deadline_days": 10},
            "deadline_days=10",
        ),
    ],
)
def test_errors_name_the_sections_and_the_way_out(fields, message):
    with pytest.raises(ro.InfeasibleError, match=message):
        ro.solve(ro.AllocationProblem(sections=SECTIONS, **fields))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cut": [1, -1, 0]}, "-1 as cut in row 1"),
        ({"cut_rock": [1] * 3}, "Material"),
        ({"station": [0, 0, 1]}, "Merge"),
    ],
)
def test_bad_sections(change, message):
    with pytest.raises(ValueError, match=message):
        ro.AllocationProblem(sections=SECTIONS | change)


def test_a_road_runs_through_to_driver_sheets(road, tmp_path):
    sections = ro.earthwork_sections(road, 20)
    assert sections[["cut", "fill"]].sum().tolist() == pytest.approx(
        [road.cut_volume, road.fill_volume]
    )
    allocation = ro.solve(ro.AllocationProblem.from_road(road, step=20))
    assert allocation.costs["excavation"] == pytest.approx(road.costs["cut"])
    fleet = [ro.Vehicle(capacity=8, count=2, max_grade=0.13)]
    routes = ro.solve(
        ro.HaulProblem.from_allocation(allocation, fleet=fleet), ro.HaulAnnealing(effort=0.1)
    )
    sheets = pd.read_excel(ro.write(routes, tmp_path / "a.xlsx"), sheet_name=None)
    hauled = allocation.moves.query("origin != destination")["volume"].sum()
    assert sum(sheets[name]["volume"].sum() for name in list(sheets)[2:]) == pytest.approx(
        hauled, abs=0.2
    )
