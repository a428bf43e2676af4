"""Which lanes to reverse, add or remove, and which links to build, under a budget."""

from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import field_validator
from scipy.sparse import csgraph

from roadopt._arrays import Ints
from roadopt.costs.traffic.objectives import (
    MEASURES,
    MeanTravelTime,
    Measure,
    Objective,
    OwnObjective,
)
from roadopt.errors import InputError
from roadopt.models.base import Model, NonNegative, listed
from roadopt.models.streets.network import Corner, StreetNetwork
from roadopt.models.tables import Table
from roadopt.models.traffic.links import Links
from roadopt.problems.base import Problem, Result
from roadopt.problems.traffic.assignment import link_layer
from roadopt.problems.traffic.design_rules import check_design
from roadopt.reading.columns import report_lookalikes

Kind = Literal["add", "reverse", "remove", "build"]

_LOOKALIKES = {
    "oneway": "oneway|direct",
    "lanes": "^(num|n)?lanes",
    "capacity_per_lane": "capac",
    "free_flow_time": "freeflow|fftt",
}


class LanePrices(Model):
    """Money for each km of one lane, by kind of move."""

    add: NonNegative
    reverse: NonNegative
    remove: NonNegative
    build: NonNegative | None = None


class Move(NamedTuple):
    """A lane added to or removed from a link, or turned to run along it; or its street built."""

    kind: Kind
    link: int


class NetworkDesignProblem(Problem["NetworkDesignResult"]):
    """The few changes that improve a street network most, and cut off no place.

    Attributes
    ----------
    network
        Its ``lanes`` and ``reverse_lanes`` are what moves change.
    budget
        In lane-metres, or in money if ``prices`` or the candidates' own ``cost`` are given.
    objective
        `MeanTravelTime`, `PeakDensity`, `Equilibrium`, or a function of the changed network.
    allowed
        The kinds of move.
    frozen
        The ids of streets that stay as they are.
    candidates
        Streets that may be built between existing corners: a table like the network's, with an
        optional ``cost``. Their ids are ``"candidate 0"`` and so on.
    """

    network: StreetNetwork
    budget: NonNegative
    objective: Objective = MeanTravelTime()
    prices: LanePrices | None = None
    allowed: tuple[Kind, ...] = ("add", "reverse", "remove", "build")
    frozen: tuple[Corner, ...] = ()
    candidates: Table | None = None

    @field_validator("objective", mode="before")
    @classmethod
    def _wrap(cls, objective: Any) -> Any:
        return OwnObjective(function=objective) if callable(objective) else objective

    @field_validator("frozen", mode="before")
    @classmethod
    def _ids(cls, ids: Any) -> Any:
        return listed(ids.to_numpy() if hasattr(ids, "to_numpy") else ids)

    def model_post_init(self, _: Any) -> None:
        """Refuse streets and corners that are not there."""
        if unknown := set(self.frozen) - set(self.network.streets.index):
            raise InputError(f"frozen has {unknown.pop()!r}, which is not the id of a street.")
        if self.links.nodes > len(self.network.corner_ids):
            new = self.links.network.corner_ids.difference(self.network.corner_ids)[0]
            raise InputError(f"A candidate ends at {new!r}, which is not a corner of the network.")

    @cached_property
    def links(self) -> Links:
        """The links of the network and then of the candidates, as if those were built."""
        if self.candidates is None:
            return Links(self.network)
        report_lookalikes(self.candidates, "candidates", _LOOKALIKES)
        extra = StreetNetwork(streets=self.candidates).streets
        extra.index = [f"candidate {k}" for k in range(len(extra))]
        return Links(self.network.replace(streets=pd.concat([self.network.streets, extra])))

    @cached_property
    def initial(self) -> Ints:
        """The lanes of each link before any move."""
        exists = np.arange(len(self.links.lanes)) < 2 * len(self.network.streets)
        return np.asarray(self.links.lanes * exists)

    @cached_property
    def measure(self) -> Measure:
        """The objective on these links."""
        return MEASURES[self.objective.kind](self.objective, self.links, self.initial)

    @cached_property
    def move_costs(self) -> dict[Move, float]:
        """Every move that is allowed, with its cost."""
        table = self.links.network.streets
        existing = len(self.network.streets)
        rates = dict.fromkeys(self.allowed, 1.0)
        if self.prices is not None:
            for kind in rates:
                price = getattr(self.prices, kind)
                rates[kind] = (self.prices.add if price is None else price) / 1000
        lengths = table[["length", "reverse_length"]].to_numpy().ravel().tolist()
        costs = {}
        free = np.flatnonzero(np.repeat(~table.index[:existing].isin(self.frozen), 2)).tolist()
        for kind in (kind for kind in rates if kind != "build"):
            for link in free:
                costs[Move(kind, link)] = rates[kind] * lengths[link]
        for street in range(existing, len(table)) if "build" in rates else ():
            own = table["cost"].iloc[street] if "cost" in table else np.nan
            lanes = self.links.lanes[2 * street : 2 * street + 2].sum()
            usual = rates["build"] * lengths[2 * street] * lanes
            costs[Move("build", 2 * street)] = float(usual if pd.isna(own) else own)
        return costs

    def changes(self, move: Move, lanes: Ints) -> tuple[int, int] | None:
        """The lanes that a move gives its link and the opposite one; None if it cannot be made."""
        own = int(lanes[move.link])
        opposite = int(lanes[move.link ^ 1])
        if move.kind == "build":
            built = int(self.links.lanes[move.link]), int(self.links.lanes[move.link + 1])
            return None if own + opposite else built
        gained = -1 if move.kind == "remove" else 1
        changed = own + gained, opposite - (move.kind == "reverse")
        return changed if min(changed) >= 0 else None

    def after(self, moves: list[Move]) -> Ints | None:
        """The lanes after some moves; None if one cannot be made."""
        lanes = self.initial.copy()
        for move in moves:
            if (changed := self.changes(move, lanes)) is None:
                return None
            lanes[[move.link, move.link ^ 1]] = changed
        return lanes

    def cuts_off(self, lanes: Ints) -> bool:
        """Whether a place that could be reached no longer can."""
        links = self.links
        closed = np.flatnonzero((self.initial > 0) & (lanes == 0))
        if not len(closed):
            return False
        sources = self.measure.sources
        if sources is None:  # a closed link does no harm if there is a way round it
            tails = np.unique(links.tails[closed])
            sources = np.arange(links.nodes) if len(links.no_thru) else tails
        before, now = (
            np.isfinite(csgraph.dijkstra(links.matrix(state, links.lengths)[0], indices=sources))
            for state in (self.initial, lanes)
        )
        return bool((before & ~now).any())

    def check(self, result: "NetworkDesignResult") -> None:
        """Replay the moves; raise `CheckError` if one is not allowed, or the plan breaks a rule."""
        check_design(self, result)


class NetworkDesignResult(Result):
    """A plan of changes.

    Attributes
    ----------
    moves
        In order: ``move, street, name, u, v, forward, cost, gain``. From u to v is the direction that
        gains or loses the lane. A gain is NaN where the plan must be seen whole.
    initial_objective
        Before any move.
    """

    title: ClassVar[str] = "Network design"

    problem: NetworkDesignProblem
    moves: Table
    initial_objective: float

    @property
    def plan(self) -> list[Move]:
        """The moves by link."""
        street = self.problem.links.network.streets.index.get_indexer(self.moves["street"])
        links = 2 * street + ~self.moves["forward"].to_numpy(bool)
        return list(map(Move, self.moves["move"], links.tolist()))

    def _lanes(self, before: bool = False) -> Ints:
        lanes = self.problem.after([] if before else self.plan)
        assert lanes is not None
        return lanes

    @cached_property
    def network(self) -> StreetNetwork:
        """The changed network."""
        return self.problem.links.network_with(self._lanes())

    def links(self, *, before: bool = False) -> pd.DataFrame:
        """How each open link fares by the objective, after the moves or before them."""
        return self.problem.measure.table(self._lanes(before))

    def facts(self) -> dict[str, str]:
        """The gain and what it costs."""
        change = (self.objective - self.initial_objective) / (abs(self.initial_objective) or 1)
        counts = self.moves["move"].value_counts()
        return {
            "Objective": f"{self.objective:,.6g}, from {self.initial_objective:,.6g} ({change:+.2%})",
            "Moves": ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none",
            "Spent": f"{self.moves['cost'].sum():,.1f} of {self.problem.budget:,.1f}",
        }

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """The moves, and the links after and before them."""
        tables = {"moves": self.moves, "after": self.links(), "before": self.links(before=True)}
        network = self.problem.links.network
        return {name: network.with_own_columns(table) for name, table in tables.items()}

    def to_layers(self) -> dict[str, Any]:
        """The same, with their shapes."""
        network = self.problem.links.network
        if network.xy is None:
            return {}
        return {name: link_layer(network, table) for name, table in self.to_tables().items()}
