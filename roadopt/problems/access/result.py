"""A designed network of access roads."""

import heapq
from collections import Counter
from functools import cached_property
from typing import Any, ClassVar, Self

import pandas as pd
import shapely
from pydantic import Field

from roadopt.costs.road.ledger import parts_of_bill
from roadopt.models.tables import layer
from roadopt.problems.access.junctions import Junction, junction_of
from roadopt.problems.access.network import Branch, Network, Place
from roadopt.problems.access.problem import AccessProblem
from roadopt.problems.base import Result
from roadopt.problems.road.result import AlignmentResult, cost_facts
from roadopt.reading.notes import listing

_KM = 1000.0
_BRANCH_COLUMNS = [
    *("branch", "parent", "joins", "road_class", "flow", "length", "cost", "transport"),
    *("cut_volume", "fill_volume", "targets", "order"),
]
_OF_ONE_ROAD = ("centreline", "stations", "pis")  # layers that a network has no use for
_JUNCTION_COLUMNS = ["x", "y", "z", "turn_deg", "angle_deg", "continues", "grade", "step"]


def unreachable_table(problem: AccessProblem, reasons: dict[int, str]) -> pd.DataFrame:
    """``target, reason`` for some targets, which are given by their place in the list."""
    rows = [(problem.targets[k].id, reason) for k, reason in sorted(reasons.items())]
    return pd.DataFrame(rows, columns=["target", "reason"])


def site_layers(problem: AccessProblem, table: pd.DataFrame) -> dict[str, Any]:
    """The targets with a table about them, as points and as polygons, and the existing roads."""
    crs = problem.terrain.crs
    is_area = shapely.area(problem.shapes) > 0
    table = table.astype({"target": str})
    existing = problem.roads
    names = {"road": [str(name) for name in existing.ids]}
    entries = shapely.get_point(existing.lines, 0)
    found = {
        "targets": (table[~is_area], problem.shapes[~is_area]),
        "areas": (table[is_area], problem.shapes[is_area]),
        "existing": (pd.DataFrame(names)[~existing.is_entry], existing.lines[~existing.is_entry]),
        "entries": (pd.DataFrame(names)[existing.is_entry], entries[existing.is_entry]),
        "exits": (pd.DataFrame({"exit": [str(each.id) for each in problem.exits]}), existing.exits),
    }
    return {name: layer(rows, shapes, crs) for name, (rows, shapes) in found.items() if len(rows)}


class AccessResult(Result):
    """A network of designed roads.

    Attributes
    ----------
    costs
        Money by item for the whole network; the items sum to ``objective``. What two branches share at
        a junction is paid once. ``transport`` is the haul of the targets' volumes.
    designs, skipped
        What is saved of each branch, and the reason by the place of each target that was left out.
        Use `branches`, `table` and `unreachable` in their place.
    layout_cost, layout_bound
        The estimate of the first layout on the grid, and from ``milp`` a lower bound on that estimate
        within its reduced graph. Neither bounds the cost of the designed roads.
    """

    title: ClassVar[str] = "Access network"

    problem: AccessProblem
    designs: tuple[Branch, ...]
    costs: dict[str, float]
    skipped: dict[int, str] = Field(default_factory=dict)
    layout_cost: float = 0.0
    layout_bound: float | None = None

    @classmethod
    def priced(cls, network: Network, skipped: dict[int, str], **more: Any) -> Self:
        """The result for a network that serves all targets but some."""
        served = [k for k in range(len(network.problem.targets)) if k not in skipped]
        costs = network.bill(network.loads(served))
        return cls(
            problem=network.problem,
            designs=tuple(network.branches),
            costs=costs,
            objective=sum(costs.values()),
            skipped=skipped,
            **more,
        )

    @cached_property
    def branches(self) -> tuple[AlignmentResult, ...]:
        """Each branch as a road of its own, from its junction outward. Parents come first.

        Its volumes and its bill are those on untouched ground. `table` has what it adds to the network.
        """
        return tuple(design.road(self.problem) for design in self.designs)

    @cached_property
    def _network(self) -> Network:
        return Network(self.problem, list(self.designs), list(self.branches))

    @cached_property
    def _loads(self) -> pd.DataFrame:
        served = [k for k in range(len(self.problem.targets)) if k not in self.skipped]
        return self._network.loads(served)

    @property
    def length(self) -> float:
        """Of all new roads, in metres."""
        return sum(design.horizontal.length for design in self.designs)

    @property
    def cost_parts(self) -> dict[str, float]:
        """The bill as ``construction``, ``other``, ``upkeep``, ``users`` and ``transport``."""
        costs = dict(self.costs)
        transport = costs.pop("transport")
        terms = [term.name for road in self.branches for term in road.problem.costs.terms]
        return parts_of_bill(costs, terms) | {"transport": transport}

    @property
    def construction_cost(self) -> float:
        """What a contractor is paid to build the branches."""
        return self.cost_parts["construction"]

    @property
    def cut_volume(self) -> float:
        """In m³, with what branches share counted once."""
        return sum(whole.cut - shared.cut for shared, whole in self._network.overlaps)

    @property
    def fill_volume(self) -> float:
        """In m³, with what branches share counted once."""
        return sum(whole.fill - shared.fill for shared, whole in self._network.overlaps)

    def _name(self, place: Place) -> str:
        ids = self.problem.roads.ids
        return f"branch {place.road}" if place.is_new else f"road {ids[place.road]}"

    def _order(self, flows: list[float], targets: list[int]) -> list[int]:
        """Of the branches that can be begun, the one that opens up the most is built next."""
        children: dict[int, list[int]] = {}
        for k, design in enumerate(self.designs):
            children.setdefault(design.parent.road if design.parent.is_new else -1, []).append(k)
        order = [0] * len(flows)
        ready = list[tuple[float, int, int]]()
        built = -1
        for rank in range(1, len(flows) + 1):
            for k in children.get(built, ()):
                heapq.heappush(ready, (-flows[k], -targets[k], k))
            order[built := heapq.heappop(ready)[2]] = rank
        return order

    @property
    def table(self) -> pd.DataFrame:
        """A row for each branch.

        ``parent`` is the branch that it leaves, and is empty for an existing road; ``joins`` names
        either. ``flow`` is the m³ that pass its junction, and ``targets`` counts those that are loaded
        on it or beyond. ``cost`` is that of building and upkeep, and like ``cut_volume`` and
        ``fill_volume`` it leaves out what earlier branches have done. ``transport`` is the haul along
        it, and ``order`` its place in the order of building. There are also ``road_class`` and
        ``length``.
        """
        network = self._network
        rows = []
        passing = network.passing(self._loads)
        on_new = self._loads[self._loads["is_new"]]
        beyond = [set(on_new["target"][on_new["road"] == k]) for k in range(len(passing))]
        for k, design in reversed(list(enumerate(self.designs))):
            if design.parent.is_new:
                beyond[design.parent.road] |= beyond[k]
        flows = [sum(volume for _, volume in own) for own in passing]
        order = self._order(flows, list(map(len, beyond)))
        for k, design in enumerate(self.designs):
            kind = self.problem.classes[design.road_class]
            shared, whole = network.overlaps[k]
            work = sum(station * volume for station, volume in passing[k]) / _KM
            parent = design.parent.road if design.parent.is_new else None
            rows.append(
                (
                    *(k, parent, self._name(design.parent), kind.name, flows[k]),
                    *(design.horizontal.length, sum(network.net_costs(k).values())),
                    *(work * kind.haul_per_m3_km, whole.cut - shared.cut, whole.fill - shared.fill),
                    *(len(beyond[k]), order[k]),
                )
            )
        return pd.DataFrame(rows, columns=_BRANCH_COLUMNS).astype({"parent": "Int64"})

    @property
    def junctions(self) -> pd.DataFrame:
        """A row for the start of each branch.

        It has ``branch, joins, parent_station, x, y, z``; the loaded truck's ``turn_deg`` and the
        ``angle_deg`` between the roads; whether the branch ``continues`` a dead end; its steepest
        ``grade`` within the junction; and the ``step`` that is left to be warped out.
        """
        places = [design.parent for design in self.designs]
        pairs = zip(places, self.branches, strict=True)
        met = [junction_of(self._network, place, road) for place, road in pairs]
        names = {
            "branch": range(len(places)),
            "joins": [self._name(place) for place in places],
            "parent_station": [place.station for place in places],
        }
        figures = pd.DataFrame(met, columns=Junction._fields)[_JUNCTION_COLUMNS]
        return pd.DataFrame(names).join(figures)

    @property
    def served(self) -> pd.DataFrame:
        """A row for each target: ``target, volume, served_by, distance, transport, reason``.

        ``served_by`` names the road that takes most of it, and ``distance`` is the metres to that
        road, or for a polygon their mean. ``reason`` says why one was left out.
        """
        rows = []
        groups = dict(iter(self._loads.groupby("target")))
        for k, target in enumerate(self.problem.targets):
            if k in self.skipped:
                rows.append((target.id, target.volume, "", None, None, self.skipped[k]))
                continue
            own = groups[k]
            places = list(map(Place._make, own[list(Place._fields)].itertuples(index=False)))
            name = pd.Series(map(self._name, places)).mode()[0]
            transport = own["volume"] @ [*map(self._network.haul_price, places)]
            rows.append((target.id, target.volume, name, own["distance"].mean(), transport, ""))
        columns = ["target", "volume", "served_by", "distance", "transport", "reason"]
        return pd.DataFrame(rows, columns=columns).astype({"distance": float, "transport": float})

    @property
    def unreachable(self) -> pd.DataFrame:
        """The targets that ``skip_unreachable`` left out: ``target, reason``."""
        return unreachable_table(self.problem, self.skipped)

    def _of_branches(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        parts = {k: table for k, table in enumerate(tables) if len(table)}
        if not parts:
            return pd.DataFrame({"branch": []})
        return pd.concat(parts, names=["branch"]).reset_index("branch").reset_index(drop=True)

    @property
    def structures(self) -> pd.DataFrame:
        """Those of the branches, with ``branch`` before their columns."""
        return self._of_branches([road.structures for road in self.branches])

    def advisories(self) -> pd.DataFrame:
        """Those of the branches, with ``branch`` before their columns, and ends that serve nothing."""
        tables = []
        for road, passing in zip(self.branches, self._network.passing(self._loads), strict=True):
            table = road.advisories()
            last = max((station for station, _ in passing), default=0.0)
            if road.length - last > self.problem.junctions.length:
                detail = f"The last {road.length - last:.0f} m serve nothing, and can be left out."
                table.loc[len(table)] = "dead end", last, road.length, detail, road.length - last
            tables.append(table)
        return self._of_branches(tables)

    def facts(self) -> dict[str, str]:
        """Cost, length, targets, volumes and structures."""
        problem = self.problem
        designs = self.designs
        served = self.served
        by_class = self.table.groupby("road_class")["length"].sum()
        on_existing = served["served_by"].str.startswith("road").sum()
        structures = {
            name.replace("_", " "): sum(len(getattr(design, name)) for design in designs)
            for name in ("bridges", "tunnels", "culverts", "cross_drains")
        }
        structures |= Counter(f"{each.kind}s" for design in designs for each in design.widenings)
        lines = {
            **cost_facts(self.cost_parts, self.length),
            "Cost": f"{self.objective:,.0f}, of which {self.costs['transport']:,.0f} is transport",
            "Prices": getattr(problem.classes[0].costs, "label", ""),
            "New road": f"{self.length:,.0f} m in {len(designs)} branch{'es' * (len(designs) != 1)}",
            "Classes": len(problem.classes) > 1
            and ", ".join(f"{name} {metres:,.0f} m" for name, metres in by_class.items()),
            "Targets": f"{len(served) - len(self.skipped)} of {len(served)} served"
            + (f", {on_existing} of them from existing roads" if on_existing else ""),
            "Left out": self.skipped and f"{listing(self.unreachable['target'])}; see unreachable",
            "Cut, fill": f"{self.cut_volume:,.0f} m³, {self.fill_volume:,.0f} m³",
            "Structures": ", ".join(
                f"{name} {count}" for name, count in structures.items() if count
            ),
        }
        return {name: str(text) for name, text in lines.items() if text}

    @property
    def crossings(self) -> pd.DataFrame:
        """The ``crossings`` of each branch with the lines of the site."""
        return self._of_branches([road.crossings for road in self.branches])

    @property
    def impacts(self) -> pd.DataFrame:
        """The ``impacts`` of each branch. What two branches touch is listed and paid for twice."""
        return self._of_branches([road.impacts for road in self.branches])

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """Branches, junctions, targets, costs, structures, advisories and all the stations."""
        return {
            "branches": self.table,
            "junctions": self.junctions,
            "targets": self.served,
            "costs": pd.DataFrame(self.costs.items(), columns=["item", "cost"]),
            "structures": self.structures,
            **({"crossings": self.crossings, "impacts": self.impacts} if self.problem.site else {}),
            "advisories": self.advisories(),
            "stations": self._of_branches([road.stations() for road in self.branches]),
        }

    def to_layers(self) -> dict[str, Any]:
        """Branches, junctions, footprints, structures, advisories, targets and the existing roads."""
        crs = self.problem.terrain.crs
        junctions = self.junctions
        layers = {}
        if self.designs:
            layers["branches"] = layer(self.table, [road.line for road in self.branches], crs)
            points = shapely.points(junctions[["x", "y", "z"]].values)
            layers["junctions"] = layer(junctions, points, crs)
        own = [road.to_layers() for road in self.branches]
        names = dict.fromkeys(name for parts in own for name in parts if name not in _OF_ONE_ROAD)
        for name in names:
            table = self._of_branches([parts.get(name, pd.DataFrame()) for parts in own])
            if len(table):
                columns = pd.DataFrame(table).drop(columns="geometry")
                layers[name] = layer(columns, table["geometry"], crs)
        return layers | site_layers(self.problem, self.served)
