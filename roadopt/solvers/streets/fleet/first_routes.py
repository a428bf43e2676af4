"""First routes, cut from one tour of all the streets (Ulusoy 1985)."""

import numpy as np

from roadopt._arrays import Ints
from roadopt.solvers.streets.fleet.services import Plan, Route, Services, Trip
from roadopt.solvers.streets.fleet.visits import COST, SECONDS


class _Cutter:
    """Fills one type of vehicle with the services of a tour, in their order."""

    def __init__(self, services: Services, kind: int, order: Ints, ways: Ints) -> None:
        self.services = services
        self.kind = kind
        self.order = order
        self.ways = ways
        profile = services.profile(kind)
        arcs = services.arcs[order, ways]
        before, after = profile.before[arcs], profile.after[arcs]
        self.serving = services.serving[kind, order, ways, SECONDS]
        self.onward = np.append(0, profile.seconds_between(after[:-1], before[1:]))
        self.out = profile.outward[0, before, SECONDS]
        # Shaped (place, service, cost or seconds): unloading after a service, and going on or home.
        unloading = profile.inward[:, after] + services.staying[kind][:, None]
        home = unloading + profile.inward[0, profile.after[profile.arcs :]][:, None]
        pausing = unloading + np.roll(profile.outward[:, before], -1, axis=1)
        home[~services.finals] = np.inf
        pausing[~services.pauses] = np.inf
        self.final = home[..., SECONDS].argmin(axis=0)
        self.pause = pausing[..., COST].argmin(axis=0)
        self.home = home[self.final, np.arange(len(arcs)), SECONDS]
        self.pausing = pausing[self.pause, np.arange(len(arcs)), SECONDS]

    def route(self, first: int) -> tuple[Route, int]:
        """The longest route from a place in the tour on, and the place past its end."""
        kind = self.services.kinds[self.kind]
        loads = self.services.loads[self.order]
        starts = [first]
        load = 0.0
        clock = 0.0
        k = first
        while k < len(loads) and loads[k] <= kind.capacity:
            is_full = load + loads[k] > kind.capacity
            leg = self.out[k] if k == first else self.pausing[k - 1] if is_full else self.onward[k]
            clock += leg + self.serving[k]
            day = clock + self.home[k]
            if not np.isfinite(day) or day > kind.shift * (1 - 2e-7):
                break
            starts += [k] * bool(is_full)
            load = load * (not is_full) + loads[k]
            k += 1
        trips = []
        for a, b in zip(starts, [*starts[1:], k], strict=True):
            if b > a:
                place = int((self.final if b == k else self.pause)[b - 1])
                trips.append(Trip(self.order[a:b].tolist(), self.ways[a:b].tolist(), place))
        return Route(self.kind, trips), k


def cut_tour(services: Services, arcs: Ints) -> Plan:
    """Routes that follow the arcs of a tour's services. Each takes the vehicle that gets furthest."""
    order, ways = services.tasks.numbered(arcs)
    cutters = [_Cutter(services, kind, order, ways) for kind in range(len(services.kinds))]
    left = np.array(services.kinds["available"])
    plan = Plan([], [])
    first = 0
    while first < len(order):
        options = [cutter.route(first) for cutter in cutters if left[cutter.kind]]
        route, last = max(options, key=lambda option: option[1], default=(Route(0, []), first))
        if last == first:
            plan.waiting.append(int(order[first]))
        else:
            plan.routes.append(route)
            left[route.kind] -= 1
        first = max(last, first + 1)
    return plan
