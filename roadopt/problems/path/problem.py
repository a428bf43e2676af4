"""The least-cost path over a grid, for a road, a canal or a pipeline."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import shapely
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from roadopt._arrays import Floats, Ints
from roadopt.costs.path import friction_on
from roadopt.errors import InputError
from roadopt.inputs.ground import with_bare_points
from roadopt.models.base import NonNegative, Point, Positive, listed
from roadopt.models.fields import Price
from roadopt.models.grids import Grid
from roadopt.models.ground.terrain import Terrain
from roadopt.models.ground.zones import Zone, Zones, placed
from roadopt.models.path import SlopeCost
from roadopt.models.tables import layer
from roadopt.problems.base import Problem, Result, require, require_objective, require_proof
from roadopt.problems.path.rules import cells_beside, friction_at, step_costs, turn_angles
from roadopt.reading.notes import warn_user

Points = Annotated[tuple[Point, ...], BeforeValidator(listed)]


class PathProblem(Problem["PathResult"]):
    """The cheapest path between cell centres, priced by the signed grade of each step.

    Attributes
    ----------
    terrain
        The ground. Nodata is a barrier.
    start, end, via
        In the CRS of the terrain's file, or as a file or GeoDataFrame of points. ``end`` may be
        several points, of which the cheapest to reach wins. Via points are passed in order.
    cost
        The price of a grade, or a function of the grade, which is tabulated once.
    neighbours
        How many directions a step may take.
    friction
        Prices per metre that hold in any direction: a number, a raster on any grid, an array of the
        terrain's shape, or a list of them, which add up. NaN and infinity are barriers.
    zones, width
        Forbidden zones bar every cell that they touch. Others cost ``cost_per_m2 × width`` a metre.
    turn_cost
        Per radian of turning.
    min_radius
        An arc of this radius must fit every corner, in metres.
    """

    terrain: Terrain
    start: Point
    end: Point | Annotated[Points, Field(min_length=1)]
    via: Points = ()
    cost: SlopeCost = Field(default_factory=SlopeCost.road)
    neighbours: Literal[8, 16, 32, 48] = 16
    friction: tuple[Price, ...] = ()
    zones: Zones = ()
    width: Positive = 1.0
    turn_cost: NonNegative = 0.0
    min_radius: NonNegative = 0.0

    @model_validator(mode="before")
    @classmethod
    def _read_points(cls, data: Any) -> Any:
        data, heights = with_bare_points(data)
        for end, height in heights.items():
            warn_user(f"A path follows the ground, so the height {height:g} of {end} is not used.")
        return data

    @field_validator("cost", mode="before")
    @classmethod
    def _tabulate(cls, cost: Any) -> Any:
        return SlopeCost.from_function(cost) if callable(cost) else cost

    @field_validator("friction", mode="before")
    @classmethod
    def _as_layers(cls, friction: Any, info: ValidationInfo) -> Any:
        layers = list(friction) if isinstance(friction, list | tuple) else [friction]
        terrain = info.data.get("terrain")
        for k, values in enumerate(layers):
            if isinstance(values, np.ndarray) and terrain is not None:
                if values.shape != terrain.grid.shape:
                    raise InputError(
                        f"friction has the shape {values.shape}, and the terrain {terrain.grid.shape}. "
                        "Give a DataArray with coordinates, which may be on any grid."
                    )
                layers[k] = terrain.grid.wrap(values.astype(np.float32), terrain.crs)
        return [values for values in layers if values is not None]

    def model_post_init(self, _: Any) -> None:
        """Refuse points that are not on open ground."""
        for name, point in self._named_points().items():
            row, column = self.terrain.grid.cell(*self.terrain.locate(point, name))
            cell = self.terrain.grid.window(slice(row, row + 1), slice(column, column + 1))
            if np.isinf(self.friction_on(cell)).any():
                raise InputError(
                    f"{name}={point} is in a cell that touches a forbidden zone, or where friction "
                    "has no value. Move it, or check the CRS and extent of the friction."
                )
        if any(not (zone.forbidden or zone.cost_per_m2) for zone in self.zones):
            warn_user(
                "Water and clearances mean nothing to a path. Give those zones a cost_per_m2."
            )

    @property
    def ends(self) -> tuple[tuple[float, float], ...]:
        """The end, or the ends, as a tuple of points."""
        return tuple((x, y) for x, y in np.reshape(self.end, (-1, 2)).tolist())

    def _named_points(self) -> dict[str, tuple[float, float]]:
        points = {"start": self.start} | {f"via[{k}]": point for k, point in enumerate(self.via)}
        several = len(self.ends) > 1
        return points | {f"end[{k}]" if several else "end": end for k, end in enumerate(self.ends)}

    def cell_of(self, point: tuple[float, float]) -> tuple[int, int]:
        """Row and column of the cell in which a given point lies."""
        return self.terrain.grid.cell(*self.terrain.to_working(point))

    @cached_property
    def placed_zones(self) -> tuple[Zone, ...]:
        """The zones as polygons in the working CRS."""
        return placed(self.zones, self.terrain)

    @property
    def minds_turns(self) -> bool:
        """Whether the search must know its heading."""
        return self.turn_cost > 0 or self.min_radius > 0

    def friction_on(self, grid: Grid) -> Floats:
        """The friction and zone prices of the terrain's grid, or of a window of it."""
        return friction_on(grid, self.terrain.crs, self.friction, self.placed_zones, self.width)

    def costs_along(self, cells: Ints) -> Floats:
        """The cost of each step of a path, with the turn before it; `CheckError` if it is illegal."""
        grid = self.terrain.grid
        low, high = cells.min(axis=0), cells.max(axis=0) + 1
        require((low >= 0).all() and (high <= grid.shape).all(), "The path leaves the grid.")
        window = slice(low[0], high[0]), slice(low[1], high[1])
        z = self.terrain.read(*window)
        near = cells_beside(cells)
        friction = np.zeros(z.shape)
        friction[tuple((near - low).T)] = friction_at(
            near, grid, self.terrain.crs, self.friction, self.placed_zones, self.width
        )
        costs = step_costs(cells - low, z, friction, (grid.dy, grid.dx), self.cost, self.neighbours)
        costs[1:] += self.turn_cost * turn_angles(cells * [grid.dy, grid.dx], self.min_radius)
        return costs

    def check(self, result: "PathResult") -> None:
        """Price each step afresh; raise `CheckError` on an illegal step or a missed point."""
        cells = result.cells
        begins = cells and cells[0] == self.cell_of(self.start)
        require(begins, "The path does not begin at the start.")
        require(cells[-1] in map(self.cell_of, self.ends), "The path does not reach an end.")
        at = 0
        for k, point in enumerate(self.via):
            require(self.cell_of(point) in cells[at:], f"The path misses via[{k}].")
            at = cells.index(self.cell_of(point), at)
        require_objective(result, float(self.costs_along(np.array(cells)).sum()))
        require_proof(result)


class PathResult(Result):
    """A path over the grid.

    Attributes
    ----------
    cells
        Row and column of each vertex, from start to end.
    """

    title: ClassVar[str] = "Path"

    problem: PathProblem
    cells: Annotated[tuple[tuple[int, int], ...], BeforeValidator(listed)]

    @cached_property
    def _vertices(self) -> Floats:
        rows, columns = np.array(self.cells).T
        window = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
        z = self.problem.terrain.read(*window)[rows - rows.min(), columns - columns.min()]
        return np.column_stack([*self.problem.terrain.grid.centre(rows, columns), z])

    @property
    def line(self) -> shapely.LineString:
        """The path in 3D, through cell centres."""
        return shapely.LineString(np.repeat(self._vertices, 1 + (len(self.cells) == 1), axis=0))

    @property
    def length(self) -> float:
        """Length in plan, in metres."""
        return float(self.line.length)

    @property
    def end_index(self) -> int:
        """Which of the problem's ends was reached."""
        return [self.problem.cell_of(end) for end in self.problem.ends].index(self.cells[-1])

    def stations(self) -> pd.DataFrame:
        """Each vertex: ``station, x, y, z``, the ``grade`` that leads to it and the ``cost`` so far."""
        x, y, z = self._vertices.T
        lengths = np.hypot(np.diff(x), np.diff(y))
        stations = np.append(0, np.cumsum(lengths))
        grades = np.append(np.nan, np.diff(z) / lengths)
        costs = np.append(0, np.cumsum(self.problem.costs_along(np.array(self.cells))))
        columns = {"station": stations, "x": x, "y": y, "z": z, "grade": grades, "cost": costs}
        return pd.DataFrame(columns)

    def facts(self) -> dict[str, str]:
        """Cost, length and climb."""
        rises = np.diff(self._vertices[:, 2])
        return {
            "Cost": f"{self.objective:,.2f}",
            "Length": f"{self.length:,.0f} m",
            "Up, down": f"{rises.clip(0).sum():,.1f} m, {(-rises).clip(0).sum():,.1f} m",
        } | ({"End": f"end[{self.end_index}]"} if len(self.problem.ends) > 1 else {})

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """The vertices."""
        return {"stations": self.stations()}

    def to_layers(self) -> dict[str, Any]:
        """The line and its vertices."""
        crs = self.problem.terrain.crs
        totals = {"cost": [self.objective], "length": [self.length]}
        return {
            "path": layer(totals, [self.line], crs),
            "stations": layer(self.stations(), shapely.points(self._vertices), crs),
        }
