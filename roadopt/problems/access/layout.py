"""The layout of an access network on a grid, before any road is designed."""

from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from roadopt.models.base import Model
from roadopt.models.fields import Geometry
from roadopt.models.tables import layer
from roadopt.problems.access.problem import AccessProblem
from roadopt.problems.access.result import site_layers, unreachable_table
from roadopt.problems.base import Result
from roadopt.reading.notes import listing


class Link(Model):
    """A line from one fork or target to the next, drawn away from the exit."""

    parent: int | None
    road_class: int
    flow: float
    cost: float
    geometry: Geometry


class AccessLayout(Result):
    """Where the roads of a network would run, as `lay_out` estimates it. These lines cannot be built.

    Attributes
    ----------
    objective
        The estimated cost of building, upkeep and haul.
    links
        What is saved of `table`.
    skipped
        What is saved of `unreachable`.
    cell_size
        Of the grid, in metres.
    """

    title: ClassVar[str] = "Access layout"

    problem: AccessProblem
    links: tuple[Link, ...]
    cell_size: float
    skipped: dict[int, str] = Field(default_factory=dict)

    @property
    def length(self) -> float:
        """Of all links in plan, in metres. Where one is too steep, a road would be longer."""
        return float(sum(link.geometry.length for link in self.links))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each link: ``link, parent, road_class, flow, length``, and ``cost`` without haul."""
        names = [kind.name for kind in self.problem.classes]
        rows = [
            (k, link.parent, names[link.road_class], link.flow, link.geometry.length, link.cost)
            for k, link in enumerate(self.links)
        ]
        columns = ["link", "parent", "road_class", "flow", "length", "cost"]
        return pd.DataFrame(rows, columns=columns).astype({"parent": "Int64"})

    @property
    def unreachable(self) -> pd.DataFrame:
        """The targets that ``skip_unreachable`` left out: ``target, reason``."""
        return unreachable_table(self.problem, self.skipped)

    def facts(self) -> dict[str, str]:
        """The estimate, the length and the grid."""
        left_out = {"Left out": listing(self.unreachable["target"])} if self.skipped else {}
        return {
            "Estimate": f"{self.objective:,.0f}",
            "New road": f"{self.length:,.0f} m in {len(self.links)} links",
            "Cells": f"{self.cell_size:.3g} m",
        } | left_out

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """The links, and the targets that are left out."""
        return {"links": self.table, "unreachable": self.unreachable}

    def to_layers(self) -> dict[str, Any]:
        """The links, the targets and the existing roads."""
        problem = self.problem
        lines = [link.geometry for link in self.links]
        rows = [(t.id, t.volume, self.skipped.get(k, "")) for k, t in enumerate(problem.targets)]
        links = {"links": layer(self.table, lines, problem.terrain.crs)} if lines else {}
        targets = pd.DataFrame(rows, columns=["target", "volume", "reason"])
        return links | site_layers(problem, targets)
