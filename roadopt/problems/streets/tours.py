"""What the results of crews on streets share: their check, their sheets and their layers."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
import shapely
from pydantic import model_validator

from roadopt._arrays import Bools, Floats, Ints
from roadopt.errors import InputError
from roadopt.models.base import NonNegative
from roadopt.models.streets.network import StreetNetwork, bearings
from roadopt.models.streets.vehicle_limits import counted_limits
from roadopt.models.streets.workday import Workday
from roadopt.models.tables import Table, layer
from roadopt.problems.base import Problem, R, Result, require, require_close

METRES_PER_SECOND_AT_1_KMH = 1000 / 3600
_TURN = 35.0  # degrees of deflection from which going on counts as a turn
_SHARP_TURN = 135.0  # degrees of deflection from which a turn is sharp
#: For each word of ``objective``, the older one that ``minimise`` holds and files save.
_AS_MINIMISE = {"distance": "length", "time": "time", "cost": "money"}


class Replayed(NamedTuple):
    """For each step: its street's position, its way, its metres and the price of the turn into it."""

    street: Ints
    back: Bools
    metres: Floats
    turns: Floats
    #: The corners at which each route begins and ends.
    first: Ints
    last: Ints


def _deflection(arriving: Floats, leaving: Floats) -> Floats:
    """Degrees to the left."""
    return np.asarray(np.degrees((leaving - arriving + np.pi) % (2 * np.pi) - np.pi))


class TourProblem(Problem[R]):
    """What the problems of crews on streets share."""

    network: StreetNetwork
    minimise: Literal["length", "time"] = "length"
    u_turn_cost: NonNegative = 0.0
    crossing_turn_cost: NonNegative = 0.0
    drives_on: Literal["right", "left"] = "right"

    if TYPE_CHECKING:  # to a type checker, the constructor takes only what looks like a field
        objective: Literal["distance", "time", "cost"] = "distance"
    else:

        @property
        def objective(self) -> str:
            """What is minimised: ``"distance"``, ``"time"`` or, for a fleet, ``"cost"``."""
            return next(new for new, old in _AS_MINIMISE.items() if old == self.minimise)

    @model_validator(mode="before")
    @classmethod
    def _read_objective(cls, data: Any) -> Any:
        """The fields with ``objective`` as ``minimise``. Both take the words of either."""
        if not isinstance(data, dict):
            return data
        fields = dict(data)
        given = {name: fields.pop(name) for name in ("objective", "minimise") if name in data}
        known = get_args(cls.model_fields["minimise"].annotation)
        for name, word in given.items():
            if (meant := _AS_MINIMISE.get(str(word), word)) not in known:
                words = " or ".join(repr(new) for new, old in _AS_MINIMISE.items() if old in known)
                hint = " Only a FleetRoutingProblem has prices." * (meant == "money")
                raise InputError(f"{name}={word!r} must be {words}.{hint}")
            if fields.setdefault("minimise", meant) != meant:
                raise InputError(
                    f"objective={given['objective']!r} contradicts minimise={word!r}, which is its "
                    "older name. Give objective alone."
                )
        return fields

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed; ``objective`` and ``minimise`` are one field."""
        return super().replace(**self._read_objective(changes))  # type: ignore[operator]

    @property
    def minds_turns(self) -> bool:
        """Whether turns are priced or banned."""
        return bool(self.u_turn_cost or self.crossing_turn_cost or self.network.banned_turns)

    @cached_property
    def _bearings(self) -> Floats:
        self.network.require_xy("crossing_turn_cost")
        return bearings(self.network)

    def turn_costs(self, one: Ints, other: Ints) -> Floats:
        """The price of going from arcs into the next. Arc ``2 k + 1`` runs against street ``k``."""
        is_u_turn = one == other ^ 1
        costs: Floats = self.u_turn_cost * is_u_turn
        if self.crossing_turn_cost:
            left = _deflection(self._bearings[one, 1], self._bearings[other, 0])
            ends = self.network.ends
            at_junction = np.bincount(ends.ravel())[ends.T.ravel()[other]] > 2
            across = (left if self.drives_on == "right" else -left) >= _TURN
            costs = costs + self.crossing_turn_cost * (across & at_junction & ~is_u_turn)
        return costs

    def _require_work(self) -> None:
        if not self.network.streets["required"].any():
            raise InputError("No street is required. Set the column 'required' for some.")

    @property
    def _metres(self) -> Floats:
        table = self.network.streets
        against = np.where(table["oneway"], np.inf, table["reverse_length"])
        return np.column_stack([table["length"], against])

    @cached_property
    def arc_costs(self) -> Floats:
        """For each street, the cost along it and against it; infinite against a one-way street."""
        if self.minimise == "length":
            return self._metres
        return self._metres * 3.6 / self.network.speeds()[:, None]

    def replay(self, steps: pd.DataFrame) -> tuple[Floats, Ints, Ints]:
        """Each crew's cost, first and last corner; `CheckError` if a step or service is wrong."""
        found = self._follow(steps, np.zeros(len(steps), bool))
        costs = found.metres
        if self.minimise == "time":
            speeds = self.network.streets["speed_kmh"].to_numpy()[found.street]
            costs = costs / (speeds * METRES_PER_SECOND_AT_1_KMH)
        require_close(steps["cost"], costs := costs + found.turns, "A step's cost")
        return np.bincount(steps["crew"].to_numpy(int), costs, 1), found.first, found.last

    def _crossings(self, street: Ints, back: Bools, corners: Ints) -> Bools:
        """The check's own view of which steps turn across traffic into the next."""
        ways = np.exp(1j * self._bearings[2 * street + back])
        turn = ways[1:, 0] / ways[:-1, 1]
        streets_there = pd.Series(self.network.ends.ravel()).value_counts()[corners[:-1]].to_numpy()
        sign = {"right": 1, "left": -1}[self.drives_on]
        return np.asarray((sign * np.angle(turn, deg=True) >= _TURN) & (streets_there > 2))

    def _follow(self, steps: pd.DataFrame, leaves_street: Bools) -> Replayed:
        """Walk the steps. After one that ``leaves_street`` for a site, any turn is free."""
        network = self.network
        table = self.network.streets
        street = table.index.get_indexer(steps["street"])
        crew = steps["crew"].to_numpy(int)
        back = ~steps["forward"].to_numpy(bool)
        serves = steps["service"].to_numpy(bool)
        require((street >= 0).all(), "A step names an unknown street.")
        u, v = (network.corner_ids.get_indexer(steps[end]) for end in "uv")
        tails, heads = network.ends[1 * back, street], network.ends[1 - back, street]
        require((u == tails).all() and (v == heads).all(), "A step does not follow its street.")
        onward = np.diff(crew) == 0
        require(
            (np.diff(crew, prepend=0) >= 0).all()
            and np.array_equal(steps["order"], np.arange(len(crew)) - np.searchsorted(crew, crew)),
            "The steps are out of order.",
        )
        require((u[1:] == v[:-1])[onward].all(), "A route is not continuous.")
        wrong_way = back & table["oneway"].to_numpy()[street]
        require(not wrong_way.any(), "A route runs against a one-way street.")
        lengths = (table[way].to_numpy(float)[street] for way in ("reverse_length", "length"))
        metres = np.where(back, *lengths)
        turning = onward & ~leaves_street[:-1]
        reverses = (np.diff(street) == 0) & (back[1:] != back[:-1])
        prices = np.zeros(len(crew))
        prices[1:] += self.u_turn_cost * (turning & reverses)
        if self.crossing_turn_cost:
            crosses = turning & ~reverses & self._crossings(street, back, v)
            prices[1:] += self.crossing_turn_cost * crosses
        if network.banned_turns:
            ids = steps["street"].to_numpy()
            corners = steps["v"].to_numpy()
            turns = zip(ids[:-1][turning], corners[:-1][turning], ids[1:][turning], strict=True)
            require(set(network.banned_turns).isdisjoint(turns), "A route takes a banned turn.")
        along, against = (
            np.bincount(street[serves & way], minlength=len(table)) for way in (~back, back)
        )
        rule = table["service"].to_numpy(object)
        both = (table["service"] == "both").to_numpy()
        right = along + against == table["required"].to_numpy() * (1 + both)
        right &= ((rule != "forward") | (against == 0)) & ((rule != "backward") | (along == 0))
        right &= ~both | table["oneway"].to_numpy() | (along == against)
        require(
            right.all(), f"Street {table.index[right.argmin()]} is not served exactly as required."
        )
        first = np.flatnonzero(np.append(True, ~onward))[: len(crew)]
        last = np.flatnonzero(np.append(~onward, True))[: len(crew)]
        return Replayed(street, back, metres, prices, u[first], v[last])


class TourResult(Result):
    """Routes along streets.

    Attributes
    ----------
    steps
        ``crew, order, street, u, v, service, cost, forward``. Crews count from 0; ``service`` is
        false for deadhead, and ``forward`` is true from the street's own u to its v.
    """

    problem: Any
    steps: Table

    @cached_property
    def arcs(self) -> Ints:
        """For each step, twice its street's position, plus one if it runs against the street."""
        street = self.problem.network.streets.index.get_indexer(self.steps["street"])
        return np.asarray(2 * street + ~self.steps["forward"].to_numpy(bool))

    def _detailed(self) -> pd.DataFrame:
        table = self.problem.network.streets
        street = self.arcs // 2
        metres = table[["length", "reverse_length"]].to_numpy().ravel()[self.arcs]
        per_service = table["items"] / (1 + (table["service"] == "both"))
        items = per_service.to_numpy()[street] * self.steps["service"]
        return self.steps.assign(name=table["name"].to_numpy()[street], length=metres, items=items)

    @property
    def crews(self) -> pd.DataFrame:
        """For each crew: ``cost``, ``length``, ``served`` and ``deadhead`` (m), and ``items``."""
        steps = self._detailed()
        steps["served"] = steps["length"] * steps["service"]
        steps["deadhead"] = steps["length"] * ~steps["service"]
        summed = ["cost", "length", "served", "deadhead", "items"]
        return steps.groupby("crew", as_index=False)[summed].sum()

    def schedule(self, workday: Workday | None = None) -> pd.DataFrame:
        """The steps with their ``minutes`` and their ``day``, from 1.

        No street is split between days.
        """
        workday = workday or Workday()
        steps = self._detailed()
        minutes = workday.minutes(steps["length"], steps["items"])
        days = []
        day = 1
        spent = 0.0
        for order, needed in zip(steps["order"], minutes, strict=True):
            if order == 0:
                day = 1
                spent = 0.0
            elif spent + needed > 60 * workday.hours + 1e-9:
                day = day + 1
                spent = 0.0
            spent += needed
            days.append(day)
        return steps.assign(minutes=minutes, day=days)

    def _actions(self) -> Any:
        """What the crew does on each step."""
        return np.where(self.steps["service"], "serve", "pass").astype(object)

    def directions(self) -> pd.DataFrame:
        """A turn-by-turn sheet: ``crew, turn, street, metres, action``.

        Going straight on adds no row.
        """
        return self.cues().reset_index(drop=True)

    def cues(self) -> pd.DataFrame:
        """As `directions`, with the position in ``steps`` of each row's first step as its index."""
        steps = self._detailed()
        network = self.problem.network
        heading = bearings(network)[self.arcs]
        left = _deflection(np.roll(heading[:, 1], 1), heading[:, 0])
        words = np.array(["sharp right", "right", "straight on", "left", "sharp left"], object)
        turn = np.full(len(steps), "next", object)
        if network.xy is not None:
            turn = words[np.digitize(left, [-_SHARP_TURN, -_TURN, _TURN, _SHARP_TURN])]
        turn[self.arcs ^ 1 == np.roll(self.arcs, 1)] = "turn back"
        turn[steps["order"] == 0] = "start"
        names = steps["name"].where(steps["name"] != "", "street " + steps["street"].astype(str))
        columns = {"crew": steps["crew"], "turn": turn, "street": names, "metres": steps["length"]}
        sheet = pd.DataFrame(columns | {"action": self._actions()})
        kept = sheet[["street", "action"]]
        new: Bools = (kept != kept.shift()).any(axis=1) | (turn != "straight on")
        rules = dict.fromkeys(sheet, "first") | {"metres": "sum"}
        merged = sheet.groupby(new.cumsum()).agg(rules)
        return merged.round({"metres": 1}).set_axis(np.flatnonzero(new))

    def shapes(self) -> Any:
        """Each step's line, in its direction of travel."""
        lines = self.problem.network.lines[self.arcs // 2]
        return np.where(self.arcs % 2, shapely.reverse(lines), lines)

    def facts(self) -> dict[str, str]:
        """Lengths and deadhead."""
        crews = self.crews
        unit = {"length": " m", "time": " s"}.get(self.problem.minimise, "")
        total = crews["length"].sum()
        deadhead = crews["deadhead"].sum()
        lines = {
            "Objective": f"{self.objective:,.1f}{unit}",
            "Length": f"{total:,.0f} m, of which {deadhead / (total or 1):.1%} is deadhead",
            "Streets served": f"{self.steps['street'][self.steps['service']].nunique():,}",
        }
        if len(crews) > 1:
            lengths = crews["length"]
            lines["Routes"] = f"{len(crews)}, from {lengths.min():,.0f} to {lengths.max():,.0f} m"
        if limits := counted_limits(self._streets_passed()):
            lines["Not applied"] = limits
        return lines

    def _streets_passed(self) -> pd.DataFrame:
        return self.problem.network.streets.loc[self.steps["street"].unique()]

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """The steps, the turn-by-turn sheet and the crews' totals."""
        steps = self.problem.network.with_own_columns(self._detailed())
        return {"steps": steps, "directions": self.directions(), "crews": self.crews}

    def to_layers(self) -> dict[str, Any]:
        """Each crew's route, and the steps."""
        network = self.problem.network
        if network.xy is None or self.steps.empty:
            return {}
        shapes = self.shapes()
        crews = self.crews
        points, step = shapely.get_coordinates(shapes, return_index=True)
        owners = np.searchsorted(crews["crew"], self.steps["crew"].to_numpy()[step])
        routes = shapely.remove_repeated_points(shapely.linestrings(points, indices=owners))
        named = crews.assign(name="crew " + crews["crew"].astype(str))
        return {
            "routes": layer(named, routes, network.crs),
            "steps": layer(network.with_own_columns(self._detailed()), shapes, network.crs),
        }
