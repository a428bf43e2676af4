"""A path problem as plain arrays, and what its solvers share."""

import itertools
from collections.abc import Callable

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import hot
from roadopt._memory import require_memory
from roadopt.errors import InfeasibleError, InputError, SearchFailedError
from roadopt.problems.path.problem import PathProblem, PathResult
from roadopt.routing.path.steps import Ground, Steps, make_ground, make_steps, step_cost
from roadopt.routing.path.surface import Surface, cost_to, follow
from roadopt.routing.path.turning import follow_turning, make_turns, turning_cost_to
from roadopt.solvers.run import Run

Route = tuple[Ints, float]


@hot
def _steps_cost(ground: Ground, steps: Steps, cells: Ints, taken: Ints) -> float:
    total = 0.0
    for n in range(len(taken)):
        total += step_cost(ground, steps, cells[n], taken[n])
    return total


class Search:
    """The grid of a problem, with its points as cell numbers."""

    def __init__(self, problem: PathProblem, run: Run, surfaces: int = 1) -> None:
        self.problem = problem
        self.run = run
        grid = problem.terrain.grid
        self.shape = grid.shape
        cells = grid.rows * grid.columns
        self.states = cells * (problem.neighbours if problem.minds_turns else 1)
        held = surfaces * (1 + len(problem.via) * problem.minds_turns)
        job = f"A search of {self.states:,} states"
        way_out = "Clip the terrain with read_terrain(..., bounds=), or use fewer neighbours."
        require_memory(9.0 * self.states * held + 12 * cells, job, way_out)
        if self.states >= 2**31:
            raise InputError(f"{job} is beyond the limit of {2**31:,}. {way_out}")
        self.z = np.ascontiguousarray(problem.terrain.read())
        self.friction = problem.friction_on(grid) if problem.friction or problem.zones else None
        self.grades = np.array(problem.cost.grades)
        self.prices = np.array(problem.cost.cost_per_m)
        self.ground = make_ground(self.z, self.friction, self.grades, self.prices)
        self.steps = make_steps(problem.neighbours, grid.dx, grid.dy, grid.columns)
        self.turns = make_turns(self.steps, problem.turn_cost, problem.min_radius)
        self.ends = np.unique([self._number(end) for end in problem.ends])
        stops = [self._number(point) for point in (problem.start, *problem.via)]
        stops = [stop for stop, _ in itertools.groupby(stops)]
        self.start = stops[0]
        #: The first cell of each leg, and the cells at which it may end.
        self.legs = [(a, np.array([b])) for a, b in itertools.pairwise(stops)]
        self.legs += [] if stops[-1] in self.ends else [(stops[-1], self.ends)]

    def _number(self, point: tuple[float, float]) -> int:
        return int(np.ravel_multi_index(self.problem.cell_of(point), self.shape))

    def poll(self, batches: int) -> bool:
        """Report progress between the batches of a kernel, and say whether to stop."""
        self.run.report("searching", batches / (batches + 1 + self.states / 2e6))
        return self.run.should_stop()

    def finished(self, found: Surface | None) -> Surface:
        """A surface whose search was not stopped."""
        if found is None:
            raise self.run.no_solution()
        return found

    def by_legs(self, leg: Callable[[int, Ints], Route | None]) -> Route | None:
        """The legs one after another, where headings don't matter; None if one is cut off."""
        cells = [np.array([self.start])]
        total = 0.0
        for start, ends in self.legs:
            if (found := leg(start, ends)) is None:
                return None
            cells.append(found[0][1:])
            total += found[1]
        return np.concatenate(cells), total

    def by_surfaces(self, surface: Callable[[int, Ints], Surface | None]) -> Route | None:
        """As `by_legs`, with each leg followed over its surface."""

        def leg(start: int, ends: Ints) -> Route | None:
            found = self.finished(surface(start, ends))
            cost = float(found.cost[start])
            return (follow(found, self.steps, start), cost) if cost < np.inf else None

        return self.by_legs(leg)

    def cheapest(self, extra: Floats | None = None) -> Route | None:
        """The cheapest route by A*, with any ``extra`` friction."""
        ground = self.ground
        steps = self.steps
        if extra is not None:
            friction = extra if self.friction is None else extra + self.friction
            ground = make_ground(self.z, friction, self.grades, self.prices)
        if not self.problem.minds_turns:
            return self.by_surfaces(lambda a, b: cost_to(ground, steps, b, start=a, poll=self.poll))
        # The heading carries over a via point, so the legs are searched from the last to the first.
        count = len(steps.offsets)
        prices = self.turns.at_a_point()
        onward = np.zeros(count)
        surfaces = []
        for leg, (start, ends) in reversed(list(enumerate(self.legs))):
            arrival = (prices + onward).min(axis=1)
            found = turning_cost_to(
                ground, steps, self.turns, ends, arrival, start=start, every=leg > 0, poll=self.poll
            )
            surfaces.append(self.finished(found))
            onward = surfaces[-1].cost[start * count : (start + 1) * count]
        if onward.min() == np.inf:
            return None
        cells = [np.array([self.start])]
        entry = np.zeros(count)
        for (start, _), surface in zip(self.legs, reversed(surfaces), strict=True):
            k = int(np.argmin(entry + surface.cost[start * count : (start + 1) * count]))
            part, k = follow_turning(surface, steps, self.turns, start, k)
            cells.append(part[1:])
            entry = prices[k]
        return np.concatenate(cells), float(onward.min())

    def cost_of(self, cells: Ints) -> float:
        """What a route costs, with its turns and without any extra friction."""
        down, across = np.diff(self.rows_and_columns(cells), axis=0).T[:, :, None]
        taken = ((down == self.steps.rows) & (across == self.steps.columns)).argmax(axis=1)
        turning = float(self.turns.prices[taken[:-1], taken[1:]].sum())
        return _steps_cost(self.ground, self.steps, cells, taken) + turning

    def rows_and_columns(self, cells: Ints) -> Ints:
        """Cell numbers as pairs."""
        return np.column_stack(np.unravel_index(cells, self.shape))

    def result(self, route: Route | None) -> PathResult:
        """The result of an exact search, or the error that says why there is none."""
        if route is None:
            raise self._cut_off()
        # A least radius is kept by a subset of the turns that would fit, so nothing is proved.
        proved = not self.problem.min_radius
        return PathResult(
            problem=self.problem,
            cells=self.rows_and_columns(route[0]),
            objective=route[1],
            status="optimal" if proved else "feasible",
            bound=route[1] if proved else None,
        )

    def _cut_off(self) -> InfeasibleError:
        problem = self.problem
        if problem.min_radius:
            plain = Search(problem.replace(min_radius=0, turn_cost=0), self.run)
            plain.result(plain.cheapest())  # raises if the radius is not to blame
            return SearchFailedError(
                f"No path was found that keeps min_radius={problem.min_radius:g}. Lower it."
            )
        anywhere = make_ground(self.z, self.friction, np.array([-1e9, 1e9]), np.ones(2))
        if self.by_surfaces(lambda a, b: cost_to(anywhere, self.steps, b, start=a)):
            first, last = (
                float(problem.terrain.sample(*p[:2])) for p in (problem.start, problem.end)
            )
            return InfeasibleError(
                f"No path reaches the end with grades from {self.grades[0]:g} to {self.grades[-1]:g}. "
                f"The end lies {abs(last - first):.1f} m "
                f"{'above' if last > first else 'below'} the start. "
                "Widen the range of the slope cost, or use more neighbours."
            )
        return InfeasibleError(
            "No path reaches the end: it is walled off by nodata, forbidden zones or friction "
            "without a value. Open a gap, or give the barrier a finite price."
        )


def refuse_turns(problem: PathProblem, solver: str) -> None:
    """Raise `InputError` if a solver that knows no headings is asked to mind them."""
    if problem.minds_turns:
        raise InputError(f"{solver!r} cannot apply turn_cost or min_radius. Use solver='dijkstra'.")
