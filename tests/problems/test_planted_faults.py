"""A fault in what a solver calls, or in what a result states, does not get past the check."""

import contextlib
import functools
import pkgutil

import numpy as np
import pytest
import shapely

import roadopt as ro
from tests.examples import quick
from tests.scenes import flat, hills, town


def path(**fields):
    zones = [
        ro.Zone(geometry=shapely.box(62, 0, 73, 110), forbidden=True),
        ro.Zone(geometry=shapely.box(101, 0, 112, 150), cost_per_m2=2),
    ]
    ends = {"start": (9, 9), "end": (140, 20)}
    return ro.PathProblem(terrain=hills(1, 0.5, 30), zones=zones, friction=0.3, **ends | fields)


def allocation():
    return ro.AllocationProblem(
        sections={"station": [0, 90, 400], "cut": [90, 0, 40], "fill": [0, 70, 0], "cut_peat": 9},
        materials=[
            ro.Material(swell=0.2, shrinkage=0.1, excavation_per_m3=3, placement_per_m3=2),
            ro.Material(name="peat", fit_for_fill=False, excavation_per_m3=1),
        ],
        pits=[ro.WasteSite(station=0, access_distance=80, price_per_m3=[(0, 4), (20, 3)])],
        haul_classes=[
            ro.HaulClass(name="dozer", max_distance=100, loading_per_m3=0.1),
            ro.HaulClass(name="truck", loading_per_m3=1, per_m3_km=2),
        ],
    )


def haul(objective="cost", **vehicle):
    return ro.HaulProblem(
        cut=[4, 2],
        fill=[4, 2],
        distances=[[100, 300], [200, 500]],
        return_distances=[[150, 210], [330, 520]],
        fleet=[ro.Vehicle(capacity=2, count=2, seconds_per_load=30, cost_per_hour=80, **vehicle)],
        objective=objective,
    )


def postman(**fields):
    return ro.PostmanProblem(network=town(1, 4, oneway=0.3), **fields)


def assignment():
    network = town(1, 4)
    demand = ro.Demand.gravity(network, 20_000, zones=8)
    return ro.AssignmentProblem(network=network, demand=demand, gap=1e-3)


def district():
    return ro.DistrictProblem(network=town(1, 4), lots=2)


def design(objective=None, **fields):
    network = town(2, 4, oneway=0.4)
    objectives = {
        None: lambda: ro.MeanTravelTime(),
        "lanes": lambda: ro.PeakDensity(100, top=4),
        "shares": lambda: ro.PeakDensity(100, top=4, chain="shares"),
        "equilibrium": lambda: ro.Equilibrium(ro.Demand.gravity(network, 5000, zones=4)),
        "own": lambda: lambda changed: -changed.streets["reverse_lanes"].sum(),
    }
    fields = {"budget": 250, "allowed": ["add"], "objective": objectives[objective]()} | fields
    return ro.NetworkDesignProblem(network=network, **fields)


def dead_end():
    """Closing a direction of the second street saves most, but cuts off its far corner."""
    network = ro.read_streets({"u": [0, 1], "v": [1, 2], "length": [10, 10], "lanes": [2, 1]})
    return ro.NetworkDesignProblem(
        network=network,
        budget=10,
        allowed=["remove"],
        frozen=[0],
        objective=lambda changed: changed.streets["reverse_lanes"].sum(),
    )


ROUND = {"u": [0, 1], "v": [1, 0], "length": [10, 90], "oneway": [1, 1], "required": [1, 0]}
PROBLEMS = {
    "path": path,
    "turning path": lambda: path(turn_cost=5),
    "allocation": allocation,
    "haul": haul,
    "timed haul": lambda: haul("time"),
    "short haul": lambda: haul(max_haul=450).replace(distances=[[100, 440], [400, 460]]),
    "postman": postman,
    "timed postman": lambda: postman(minimise="time", u_turn_cost=20),
    "one-way round": lambda: ro.PostmanProblem(network=ro.read_streets(ROUND)),
    "district": district,
    "assignment": assignment,
    "design": design,
    "priced design": lambda: design(prices=ro.LanePrices(add=900, reverse=1, remove=1)),
    "dead end": dead_end,
    **{n: functools.partial(design, n) for n in ("lanes", "shares", "equilibrium", "own")},
}


@functools.cache
def solved(name):
    problem = PROBLEMS[name]()
    return ro.solve(problem, quick(problem, "auto"))


def output(change):
    """A fault that changes what a function returns."""
    return lambda function: lambda *values, **named: change(function(*values, **named))


def field(name, change):
    """A fault that changes one field of the record that a function returns."""
    return output(lambda record: record._replace(**{name: change(getattr(record, name))}))


def half(values):
    return values / 2


def swapped(items, one, other):
    return items | {one: items[other], other: items[one]}


def without_barriers(friction):
    return np.where(np.isinf(friction), 0, friction)


def without_zone_prices(add):
    return lambda cells, grid, zone, width: add(cells, grid, zone, 0)


def without_range(prices):
    return lambda problem, kind: prices(problem, kind.replace(max_haul=None))


def both_ways(costs):
    return costs[:, [0, 0]]


def twice_as_many(lanes):
    return lanes and (2 * lanes[0], lanes[1])


halved = output(half)
FAULTS = [
    ("path", "solvers.path.search:make_ground", field("prices", half), "objective"),
    ("path", "solvers.path.search:make_steps", field("crossed_lengths", half), "objective"),
    ("path", "solvers.path.search:cost_to", field("cost", half), "objective"),
    ("path", "problems.path.problem:friction_on", halved, "objective"),
    ("path", "problems.path.problem:friction_on", output(without_barriers), "barrier"),
    ("path", "costs.path:_add_zone", without_zone_prices, "objective"),
    ("path", "models.grids:Grid.burn", output(np.zeros_like), "barrier"),
    ("turning path", "solvers.path.search:make_turns", field("prices", half), "objective"),
    (
        "allocation",
        "problems.earthworks.allocation:AllocationProblem.distances",
        halved,
        "distance",
    ),
    ("allocation", "models.earthworks:Pit.charge", halved, "objective"),
    ("allocation", "models.earthworks:HaulClass.reach", output(lambda _: np.inf), "range"),
    (
        "allocation",
        "problems.earthworks.allocation:AllocationProblem.bill",
        output(lambda items: swapped(items, "loading", "haul")),
        "cost of loading",
    ),
    (
        "allocation",
        "problems.earthworks.allocation:AllocationResult.mass_haul",
        output(lambda table: table.assign(mass=-table["mass"])),
        "mass haul",
    ),
    (
        "allocation",
        "solvers.earthworks.allocation.milp:chains",
        lambda chains: lambda *values: chains(*values[:-1], values[-1] / 2),
        "called optimal",
    ),
    ("haul", "models.fleet:Vehicle.cost", halved, "objective"),
    ("haul", "problems.earthworks.haul:HaulProblem.value", halved, "objective"),
    ("haul", "problems.earthworks.haul:HaulProblem.ways_back", output(np.transpose), "distance"),
    (
        "haul",
        "problems.earthworks.haul:HaulProblem.totals",
        output(lambda table: table.assign(time=table["distance"], distance=table["time"])),
        "vehicle's total",
    ),
    ("timed haul", "models.fleet:Vehicle.seconds", halved, "objective"),
    ("short haul", "models.fleet:Vehicle.reach", output(lambda _: np.inf), "range"),
    ("short haul", "solvers.earthworks.haul.trips:leg_prices", without_range, "range"),
    ("postman", "problems.streets.tours:TourProblem.arc_costs", halved, "step's cost"),
    ("one-way round", "problems.streets.tours:TourProblem.arc_costs", output(both_ways), "one-way"),
    ("postman", "solvers.streets.postman.walks:smooth_circuit", output(np.sort), "not continuous"),
    ("postman", "solvers.streets.postman.walks:Walker.serving", output(np.ones_like), "not served"),
    ("timed postman", "problems.streets.tours:TourProblem.arc_costs", halved, "step's cost"),
    ("timed postman", "solvers.streets.postman.walks:Walker.step_costs", halved, "step's cost"),
    ("district", "problems.streets.tours:TourProblem.arc_costs", halved, "step's cost"),
    ("district", "models.streets.workday:Workday.minutes", halved, "workload"),
    ("district", "problems.streets.district:DistrictProblem.work", output(np.flip), "workload"),
    ("district", "problems.streets.district:DistrictResult.imbalance", halved, "imbalance"),
    ("assignment", "solvers.traffic.assignment:beckmann", halved, "objective"),
    ("assignment", "costs.traffic.objectives:link_times", halved, "link's time"),
    ("assignment", "models.traffic.links:Links.times", halved, "link's time"),
    ("assignment", "models.traffic.links:Links.column", halved, "saturation"),
    (
        "assignment",
        "costs.traffic.congestion:Assigner.solve",
        field("flow", half),
        "carry the demand",
    ),
    ("assignment", "problems.traffic.assignment:trip_costs", output(lambda c: 2 * c), "gap"),
    ("design", "costs.traffic.objectives:TravelTimes.times", halved, "objective"),
    ("design", "costs.traffic.objectives:TravelTimes.pairs", output(np.triu), "objective"),
    ("design", "models.traffic.links:Links.times", halved, "objective"),
    (
        "design",
        "problems.traffic.design:NetworkDesignProblem.changes",
        output(twice_as_many),
        "changed network",
    ),
    (
        "priced design",
        "problems.traffic.design:NetworkDesignProblem.move_costs",
        output(lambda costs: {move: cost / 2 for move, cost in costs.items()}),
        "move's cost",
    ),
    (
        "dead end",
        "problems.traffic.design:NetworkDesignProblem.cuts_off",
        output(lambda _: False),
        "cuts",
    ),
    ("lanes", "costs.traffic.density:densities", halved, "density"),
    ("lanes", "costs.traffic.density:densities", output(np.flip), "density"),
    ("lanes", "costs.traffic.density:sum_of_highest", halved, "objective"),
    ("lanes", "costs.traffic.density:stationary", output(np.sqrt), "density"),
    ("shares", "costs.traffic.density:all_turns", field("shares", np.flip), "density"),
    ("equilibrium", "costs.traffic.objectives:TotalTime.total", halved, "objective"),
    ("equilibrium", "costs.traffic.objectives:link_times", halved, "link's time"),
    (
        "equilibrium",
        "costs.traffic.congestion:Assigner.solve",
        field("flow", half),
        "carry the demand",
    ),
    (
        "equilibrium",
        "costs.traffic.congestion:Curves",
        lambda curves: lambda base, scale, *rest: curves(base, 0 * scale, *rest),
        "not at equilibrium",
    ),
    ("own", "costs.traffic.objectives:Measure.value", halved, "objective"),
    (
        "own",
        "models.traffic.links:Links.network_with",
        lambda changed: lambda links, lanes: changed(links, 2 * lanes),
        "changed network",
    ),
]


def plant(monkeypatch, target, fault):
    module, _, dotted = target.partition(":")
    owner, _, name = dotted.rpartition(".")
    owner = pkgutil.resolve_name(f"roadopt.{module}:{owner}")
    sound = vars(owner)[name]
    if isinstance(sound, property | functools.cached_property):
        faulty = property(fault(sound.fget if isinstance(sound, property) else sound.func))
    else:
        faulty = fault(sound)
    monkeypatch.setattr(owner, name, faulty)


@pytest.mark.parametrize(
    ("name", "target", "fault", "breach"),
    FAULTS,
    ids=[f"{name}-{target.partition(':')[2]}-{breach}" for name, target, _, breach in FAULTS],
)
def test_a_fault_in_what_the_solver_calls_is_caught(monkeypatch, name, target, fault, breach):
    solved(name)  # without the fault it passes
    problem = PROBLEMS[name]()
    plant(monkeypatch, target, fault)
    with pytest.raises(ro.CheckError, match=breach):
        ro.solve(problem, quick(problem, "auto"))


def test_a_fault_in_the_price_of_an_alternative_path_is_caught(monkeypatch):
    problem = ro.PathProblem(terrain=flat(150, 150), start=(9, 9), end=(140, 20), turn_cost=5)
    assert len(ro.alternatives(problem, 2)) == 2
    plant(monkeypatch, "solvers.path.search:_steps_cost", halved)
    with pytest.raises(ro.CheckError, match="objective"):
        ro.alternatives(problem, 2)


def refused(result, **changes):
    with pytest.raises(ro.CheckError):
        result.problem.check(result.replace(**changes))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_false_objective_bound_or_proof_is_refused(name):
    result = solved(name)
    error = 1e-4 * abs(result.objective)
    for objective in (result.objective - error, result.objective + error, 0.0):
        refused(result, objective=objective, bound=None, status="feasible")
    refused(result, bound=result.objective + error)
    refused(result, bound=result.objective - error, status="optimal")


TABLES = {
    "allocation": "moves",
    "haul": "legs",
    "timed postman": "steps",
    "district": "steps",
    "assignment": "links",
    **dict.fromkeys(["design", "lanes", "shares", "equilibrium", "own"], "moves"),
}


def falsified(column, row):
    """Another value for a cell: one from the same column where it has any."""
    value = column.iloc[row]
    others = column[column != column.iloc[row]]
    if column.dtype == bool:
        return not value
    if column.dtype == float:
        return 1.01 * value + 0.01
    return others.iloc[0] if len(others) else value + type(value)(1)


@pytest.mark.parametrize(("name", "attribute"), TABLES.items())
def test_a_false_cell_in_any_column_or_a_lost_row_is_refused(name, attribute):
    result = solved(name)
    accepted = []
    table = getattr(result, attribute)
    for row in (0, len(table) - 1):
        refused(result, **{attribute: table.drop(index=table.index[row])})
        for column in table:
            changed = table.copy()
            changed.loc[table.index[row], column] = falsified(table[column], row)
            with contextlib.suppress(ro.CheckError):
                result.problem.check(result.replace(**{attribute: changed}))
                accepted.append((row, column))
    assert not accepted


def test_a_path_that_is_moved_or_cut_short_is_refused():
    result = solved("path")
    first, (row, column), *rest = result.cells
    for cells in ([first, (row - 1, column), *rest], result.cells[1:], result.cells[:-1], []):
        refused(result, cells=cells)


@pytest.mark.parametrize("name", ["design", "lanes", "shares", "equilibrium"])
def test_a_false_initial_objective_and_swapped_or_hidden_gains_are_refused(name):
    result = solved(name)
    refused(result, initial_objective=1.0001 * result.initial_objective)
    refused(result, moves=result.moves.assign(gain=result.moves["gain"].to_numpy()[::-1]))
    refused(result, moves=result.moves.assign(gain=np.nan))


def test_the_gains_of_a_large_network_must_still_add_up(monkeypatch):
    monkeypatch.setattr("roadopt.problems.traffic.design_rules._GAIN_WORK", 0)
    result = solved("design")
    result.problem.check(result)
    refused(result, moves=result.moves.assign(gain=1.01 * result.moves["gain"]))


def test_an_understated_gap_is_refused():
    result = solved("assignment")
    refused(result, relative_gap=result.relative_gap / 2)


def test_flows_that_balance_but_carry_no_trips_are_refused():
    network = ro.read_streets({"u": [0], "v": [1], "length": [100]})
    result = ro.assign(
        network, ro.Demand(trips={"origin": [0, 1], "destination": [1, 0], "trips": [5, 5]})
    )
    empty = result.links.assign(flow=0.0, saturation=0.0, time=12.0)
    with pytest.raises(ro.CheckError, match="carry the demand"):
        result.problem.check(result.replace(links=empty, objective=0.0, bound=None))


def test_flows_that_exchange_the_destinations_of_two_trips_are_refused():
    network = ro.read_streets({"u": [0, 2, 1], "v": [1, 3, 2], "length": [100, 100, 900]})
    near, far = (
        ro.Demand(trips={"origin": [0, 3], "destination": ends, "trips": [5, 5]})
        for ends in ([1, 2], [2, 1])
    )
    with pytest.raises(ro.CheckError, match="carry the demand"):
        ro.AssignmentProblem(network=network, demand=far).check(ro.assign(network, near))
