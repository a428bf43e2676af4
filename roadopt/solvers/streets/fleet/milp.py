"""A fleet's routes by integer programming, for small cases."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InfeasibleError, InputError
from roadopt.problems.streets.fleet import FleetRoutingProblem, FleetRoutingResult
from roadopt.solvers.matrix_milp import MatrixMilp
from roadopt.solvers.milp import MilpOptions
from roadopt.solvers.run import Run
from roadopt.solvers.streets.fleet.local_search import searched
from roadopt.solvers.streets.fleet.services import Plan, Profile, Route, Services, Trip
from roadopt.solvers.streets.fleet.steps import result_of
from roadopt.solvers.streets.fleet.visits import COST, SECONDS

_MOST_SERVICES = 40
_DIRECT = -1
_PACKING_NODES = 200  # of the search for the fewest loads, whose bound holds wherever it stops


class _Legs(NamedTuple):
    """All that a vehicle can do between two services, each in one of its ways, or the depot.

    Service ``k`` in a way is the end ``2 k + way``, and the depot is the end after all of those. A leg
    is direct or ends a load at a place. Its effort includes the service that it leads to.
    """

    kind: Ints
    tail: Ints
    head: Ints
    place: Ints
    cost: Floats
    seconds: Floats


def _direct(services: Services, ways: Profile) -> Floats:
    """The cost and seconds from each end and place to each."""
    items = np.append(services.arcs.ravel(), ways.arcs + np.arange(len(services.pauses)))
    columns, index = np.unique(ways.before[items], return_inverse=True)
    table = np.full((len(items), len(columns), 2), np.inf)
    return ways.legs(columns, ways.after[items], table)[:, index]


def _legs_of(services: Services, kind: int) -> Floats:
    table = _direct(services, services.profile(kind))
    depot = services.arcs.size
    arriving = np.vstack([services.serving[kind].reshape(-1, 2), [0, 0]])
    is_fixed = np.diff(services.arcs)[:, 0] == 0
    is_twin = np.append(np.column_stack([0 * services.loads, is_fixed]), 0) > 0
    too_heavy = np.append(np.repeat(services.loads, 2), 0) > services.kinds[kind].capacity
    tail, head = np.indices((depot + 1,) * 2)
    is_open = (tail // 2 != head // 2) & ~(is_twin | too_heavy)[tail] & ~(is_twin | too_heavy)[head]
    rows = []
    for place in range(_DIRECT, len(services.pauses)):
        effort = table[: depot + 1, : depot + 1] + arriving
        is_allowed = head < depot
        if place != _DIRECT:
            there = table[: depot + 1, depot + place, None]
            on = table[depot + place, : depot + 1]
            effort = there + services.staying[kind, place] + on + arriving
            may_end = np.where(head < depot, services.pauses[place], services.finals[place])
            is_allowed = (tail < depot) & may_end
        effort[depot, :, COST] += services.kinds[kind].fixed_cost
        kept: Bools = is_open & is_allowed & np.isfinite(effort[..., COST])
        own = 0 * tail[kept]
        columns = [own + kind, tail[kept], head[kept], own + place, effort[kept]]
        rows.append(np.column_stack(columns))
    return np.vstack(rows)


def _fewest_loads(amounts: Floats, capacity: float, run: Run) -> int:
    """A lower bound on the loads into which some amounts can be packed.

    Where they all but fill their loads, the flows alone take hours to find that one more is needed.
    """
    by_total = math.ceil(float(amounts.sum()) / capacity - 1e-9)
    if by_total <= 1:
        return by_total
    amounts = np.sort(amounts)[::-1]
    # A load is known by its first item, so that no packing has a mirror image.
    first, item = np.triu_indices(len(amounts))
    milp = MatrixMilp(MilpOptions())
    packed = milp.variables(len(item), 0, 1, cost=first == item, integer=True)
    milp.add(milp.constraints(len(amounts), 1, 1)[item], packed)
    room = milp.constraints(len(amounts), high=0)
    milp.add(room[first], packed, amounts[item] / capacity - (first == item))
    with run.share(0.2):
        bound = milp.solve(run, mip_max_nodes=_PACKING_NODES).bound
    return max(by_total, math.ceil((bound or 0) - 1e-6))


def _formulate(services: Services, legs: _Legs, milp: MatrixMilp, run: Run) -> Ints:
    """Choose legs. Loads, clocks and a count of the services flow along them, which bars loose loops."""
    count = len(services.loads)
    kinds = services.kinds
    chosen = milp.variables(len(legs.cost), 0, 1, cost=legs.cost, integer=True)
    leaves = legs.tail < 2 * count
    enters = legs.head < 2 * count
    tail, head = legs.tail // 2, legs.head // 2
    milp.add(milp.constraints(count, 1, 1)[head[enters]], chosen[enters])
    balance = milp.constraints(len(kinds) * (2 * count + 1), 0, 0).reshape(len(kinds), -1)
    milp.add(balance[legs.kind, legs.head], chosen)
    milp.add(balance[legs.kind, legs.tail], chosen, -1)
    sent_out = milp.constraints(len(kinds), high=kinds["available"])
    milp.add(sent_out[legs.kind[~leaves]], chosen[~leaves])
    ends_load = legs.place != _DIRECT
    least = _fewest_loads(services.loads, kinds["capacity"].max(), run)
    milp.add(milp.constraints(1, low=least), chosen[ends_load])
    loads = np.append(services.loads, 0)
    # Each flow is what has mounted up by a leg's end: its gain, its limit, and where it starts anew.
    flows = [
        (loads[head], kinds["capacity"][legs.kind], ends_load),
        (1.0 * enters, np.full(len(head), count), ~enters),
    ]
    if services.is_timed:
        longest = np.minimum(kinds["shift"][legs.kind], (count + 1) * legs.seconds.max())
        flows.append((legs.seconds, longest, ~enters))
    for gain, limit, restarts in flows:
        brought = milp.variables(len(head), 0, np.where(leaves, np.inf, 0))
        rows = milp.constraints(len(head), high=0)
        milp.add(rows, brought)
        milp.add(rows, chosen, np.where(restarts & enters, 0, gain) - limit)
        passing = milp.constraints(count, 0, 0)
        goes_on = enters & ~restarts
        milp.add(passing[tail[leaves]], brought[leaves])
        milp.add(passing[head[goes_on]], brought[goes_on], -1)
        milp.add(passing[head[enters]], chosen[enters], -gain[enters])
    return chosen


def _plan_of(legs: _Legs, used: Ints, depot: int) -> Plan:
    onward = {legs.tail[k]: k for k in used}
    routes = []
    for k in used[legs.tail[used] == depot]:
        trips = []
        ends = []
        while legs.head[k] != depot:
            ends.append(int(legs.head[k]))
            k = onward[legs.head[k]]
            if (place := int(legs.place[k])) != _DIRECT:
                trips.append(Trip([e // 2 for e in ends], [e % 2 for e in ends], place))
                ends = []
        routes.append(Route(int(legs.kind[k]), trips))
    return Plan(routes, [])


def _takes_the_best_ways(services: Services) -> bool:
    """Whether no dearer way between two services is faster, and so might be needed for a shift."""
    for kind, vehicle in enumerate(services.problem.fleet if services.is_timed else ()):
        cheap = _direct(services, Profile(services.problem, vehicle, fastest=False))
        fast = _direct(services, Profile(services.problem, vehicle, fastest=True))
        what = COST if services.profile(kind).fastest else SECONDS
        if not np.allclose(cheap[..., what], fast[..., what]):
            return False
    return True


class FleetMilp(MilpOptions):
    """A flow formulation on the legs between services, for up to 40 of them.

    Each leg takes its cheapest way. Where a faster way exists and there are shifts, the answer is the
    best of such routes, and is called optimal only if the bound of ``local_search`` proves it.
    """

    name: ClassVar[str] = "milp"
    problem_type: ClassVar[type] = FleetRoutingProblem

    def solve(self, problem: FleetRoutingProblem, run: Run) -> FleetRoutingResult:
        """The best routes."""
        services = Services(problem)
        if len(services.loads) > _MOST_SERVICES:
            raise InputError(
                f"'milp' takes up to {_MOST_SERVICES} services, not {len(services.loads):,}. Use "
                "solver='auto'."
            )
        with run.share(0.2):
            plan, bound = searched(services, 0.05, run)
        first = None if plan.waiting else result_of(services, plan, bound, run)
        if first is not None and first.status == "optimal":
            return first
        rows = np.vstack([_legs_of(services, kind) for kind in range(len(problem.fleet))]).T
        legs = _Legs._make([*rows[:4].astype(np.int64), *rows[4:]])
        milp = MatrixMilp(self)
        chosen = _formulate(services, legs, milp, run)
        with run.reserving(0.1):
            outcome = milp.solve(run)
        is_exact = _takes_the_best_ways(services)
        if outcome.status == "infeasible" and first is None and is_exact:
            raise InfeasibleError(
                "This fleet cannot serve all the streets. Raise a count, a capacity or shift_hours."
            )
        if outcome.solved and (first is None or outcome.objective < first.objective):
            plan = _plan_of(legs, np.flatnonzero(milp.values[chosen] > 0.5), services.arcs.size)
        return result_of(services, plan, max(bound, is_exact * (outcome.bound or 0.0)), run)
