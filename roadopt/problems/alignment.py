"""A designed road."""

import math
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from roadopt._arrays import Floats
from roadopt.costs.road import bill
from roadopt.geometry.earthworks import Earthworks
from roadopt.geometry.horizontal import HorizontalAlignment
from roadopt.geometry.sections import cross_sections
from roadopt.geometry.vertical import VerticalAlignment
from roadopt.models.grids import Grid
from roadopt.models.limits import require_memory
from roadopt.problems.base import Result, layer
from roadopt.problems.road import AlignmentProblem, ProfileProblem

_RASTER_CELLS = 40_000_000


class AlignmentResult(Result):
    """A road with its quantities and costs.

    Attributes
    ----------
    horizontal, vertical
        Plan and profile.
    bridges
        First and last station of each bridge.
    costs
        Money by item; the items sum to ``objective``.
    cut_volume, fill_volume
        In m³, between the design surface and the ground.
    curve_rule
        Which rule the vertical curves keep: ``"k"``, or the two cases of ``"sight_distance"``.
    """

    title: ClassVar[str] = "Road"

    problem: AlignmentProblem | ProfileProblem
    horizontal: HorizontalAlignment
    vertical: VerticalAlignment
    bridges: tuple[tuple[float, float], ...] = ()
    costs: dict[str, float]
    cut_volume: float
    fill_volume: float
    curve_rule: Literal["k", "sight_distance"] = "k"

    @classmethod
    def priced(
        cls,
        problem: AlignmentProblem | ProfileProblem,
        plan: HorizontalAlignment,
        profile: VerticalAlignment,
        works: Earthworks,
        curve_rule: Literal["k", "sight_distance"] = "k",
    ) -> Self:
        """The result for a road whose earthworks have been measured."""
        costs = bill(problem.site, plan, works)
        result = cls(
            problem=problem,
            horizontal=plan,
            vertical=profile,
            bridges=works.bridges.tolist(),
            costs=costs,
            objective=sum(costs.values()),
            cut_volume=works.cut.sum(),
            fill_volume=works.fill.sum(),
            curve_rule=curve_rule,
        )
        vars(result)["earthworks"] = works
        return result

    @property
    def length(self) -> float:
        """Length in plan, in metres."""
        return self.horizontal.length

    @cached_property
    def earthworks(self) -> Earthworks:
        """The cross-sections with their cut and fill."""
        sections = cross_sections(self.problem.terrain, self.problem.road, self.horizontal)
        bridges = np.array(self.bridges).reshape(-1, 2)
        return Earthworks(sections, self.vertical.at(sections.stations), bridges)

    @property
    def footprint(self) -> Any:
        """The ground taken by carriageway, slopes and bridges, as a shapely polygon."""
        return self.earthworks.footprint

    @property
    def line(self) -> shapely.LineString:
        """The centreline in 3D, with a vertex every metre."""
        return self._line(self.horizontal.stations(1.0))

    def _line(self, stations: Floats) -> shapely.LineString:
        x, y, _, _ = self.horizontal.at(stations)
        return shapely.LineString(np.column_stack([x, y, self.vertical.at(stations)]))

    def stations(self, step: float = 10.0) -> pd.DataFrame:
        """``station, x, y, z, ground, on_bridge`` every ``step`` metres and at the end."""
        stations = self.horizontal.stations(step)
        x, y, _, _ = self.horizontal.at(stations)
        on_bridge = np.zeros(len(stations), bool)
        for begin, end in self.bridges:
            on_bridge |= (begin <= stations) & (stations <= end + 1e-9)
        return pd.DataFrame(
            {
                "station": stations,
                "x": x,
                "y": y,
                "z": self.vertical.at(stations),
                "ground": self.problem.terrain.sample(x, y),
                "on_bridge": on_bridge,
            }
        )

    def breaches(self) -> pd.DataFrame:
        """The rules that the road breaks: ``rule, begin, end, detail``. A solved road has none."""
        found = self.problem.breaches(
            self.horizontal, self.vertical, self.earthworks, self.curve_rule
        )
        return pd.DataFrame(found, columns=["rule", "begin", "end", "detail"])

    def cut_fill(self, cell_size: float | None = None) -> xr.DataArray:
        """Depth of fill (positive) and cut (negative) in metres; NaN off the footprint.

        Cells are by default as fine as the cross-sections, up to 40 million of them.
        """
        terrain, bounds = self.problem.terrain, self.footprint.bounds
        fine = min(terrain.cell_size, self.problem.road.width / 4)
        coarse = math.sqrt(shapely.box(*bounds).area / _RASTER_CELLS)
        grid = Grid.over(bounds, cell_size or max(fine, coarse))
        require_memory(6.0 * grid.rows * grid.columns, "The raster", "Use a larger cell_size.")
        depths = grid.wrap(self.earthworks.depths(terrain, grid), terrain.crs, "cut_fill")
        return depths.assign_attrs(units="m")

    def facts(self) -> dict[str, str]:
        """Cost, length, curves, volumes and bridges."""
        radii = self.horizontal.radii
        broken = self.breaches()["rule"].value_counts() if self.status == "infeasible" else {}
        breaches = ", ".join(f"{rule} ({count})" for rule, count in broken.items())
        spans = sum(end - begin for begin, end in self.bridges)
        return {
            "Cost": f"{self.objective:,.0f}",
            "Length": f"{self.length:,.0f} m",
            "Curves": f"{len(self.horizontal.curves())}"
            + (f", least radius {min(radii):,.0f} m" if radii else ""),
            "Vertical curves": f"{len(self.vertical.curve_lengths)}",
            "Steepest grade": f"{np.abs(self.vertical.grades).max():.1%}",
            "Cut, fill": f"{self.cut_volume:,.0f} m³, {self.fill_volume:,.0f} m³",
            "Bridges": f"{len(self.bridges)}" + (f", {spans:,.0f} m in all" if spans else ""),
        } | ({"Breaches": breaches} if breaches else {})

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """Stations, costs and curves."""
        return {
            "stations": self.stations(),
            "costs": pd.DataFrame(self.costs.items(), columns=["item", "cost"]),
            "curves": self.horizontal.curves(),
            "vertical_curves": self.vertical.curves(),
        }

    def to_layers(self) -> dict[str, Any]:
        """Centreline, footprint, stations, PIs and bridges."""
        crs, table, plan = self.problem.terrain.crs, self.stations(), self.horizontal
        totals = {name: [getattr(self, name)] for name in ("length", "cut_volume", "fill_volume")}
        corners = {"radius": plan.radii, "deflection_deg": np.degrees(plan.deflections)}
        decks = [self._line(np.linspace(a, b, math.ceil(b - a) + 1)) for a, b in self.bridges]
        return {
            "centreline": layer({"cost": [self.objective], **totals}, [self.line], crs),
            "footprint": layer({"area": [self.footprint.area]}, [self.footprint], crs),
            "stations": layer(table, shapely.points(table[["x", "y", "z"]].values), crs),
            "pis": layer(corners, shapely.points(np.array(plan.points)[1:-1]), crs),
            "bridges": layer(pd.DataFrame(self.bridges, columns=["begin", "end"]), decks, crs),
        }

    def to_raster(self) -> xr.DataArray:
        """The depth of cut and fill."""
        return self.cut_fill()
