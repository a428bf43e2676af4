"""Routes for vehicles that fill up, and whose crews go home."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pydantic import BeforeValidator, Field, model_validator

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.base import Point
from roadopt.models.fleet import FleetSite, Vehicle, as_fleet, uncounted_as_unlimited
from roadopt.models.streets.network import Corner
from roadopt.models.streets.vehicle_limits import LIMITS, counted_limits, limited
from roadopt.models.tables import layer, numbers_in
from roadopt.problems.base import require_objective, require_proof
from roadopt.problems.streets.fleet_rules import NO_SITE, replayed_cost
from roadopt.problems.streets.tours import METRES_PER_SECOND_AT_1_KMH, TourProblem, TourResult
from roadopt.reading.columns import spelling
from roadopt.reading.notes import listing, warn_user
from roadopt.reading.numbers import DECIMAL_MARK

_FOR_HAUL_ONLY = ("min_haul", "max_haul", "max_loads", "max_grade")
_HOUR = 3600.0  # s
_KM = 1000.0  # m


class Effort(NamedTuple):
    """What something adds to the objective, and to the clock."""

    cost: Floats
    seconds: Floats


def _vehicles(value: Any) -> Any:
    """A vehicle whose count is left out has no limit here, though it is one vehicle in a haul."""
    if not isinstance(given := as_fleet(value), list | tuple):
        return given
    fleet = uncounted_as_unlimited(given)
    if fleet != [Vehicle(**kind) if isinstance(kind, dict) else kind for kind in given]:
        warn_user(
            "A Vehicle without a count stands for as many as are needed on streets, but for one "
            "everywhere else. Write count=None, or a number.",
            DeprecationWarning,
        )
    return fleet


def _sites(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [value] if isinstance(value, FleetSite | dict) else value
    if len(value) == 2 and all(isinstance(part, float) for part in value):  # one point
        value = [value]
    return [site if isinstance(site, FleetSite | dict) else {"at": site} for site in value]


class FleetRoutingProblem(TourProblem["FleetRoutingResult"]):
    """Serve each required street once, in routes from and to a depot, at the least total cost.

    Attributes
    ----------
    network, u_turn_cost, crossing_turn_cost, drives_on
        As for `PostmanProblem`. A turn's price is in the objective's unit, and takes no time.
    depot
        A corner's id, or ``(x, y)`` in the CRS of the network's file.
    fleet
        The types of `Vehicle`. Each vehicle drives one route; ``count=None`` sets no limit.
    sites
        The tips or the stores, each a `FleetSite`, or just the place of a tip. Without any, a route is
        one load, which ends at the depot.
    objective
        ``"distance"`` in metres, ``"time"`` in seconds or ``"cost"``, of all routes together. By
        default it is the distance, or the cost if a vehicle has a ``fixed_cost``.
    minimise
        The older name of ``objective``, with the words ``"length"``, ``"time"`` and ``"money"``.
    demand
        The column of the streets that says how much serving each takes of a vehicle's capacity, or
        None for work that fills nothing.
    service_seconds
        A column with the time that serving each street takes, in place of the vehicles' speeds.
    """

    minimise: Literal["length", "time", "money"] = "length"  # type: ignore[assignment]
    depot: Corner | Point
    fleet: Annotated[tuple[Vehicle, ...], BeforeValidator(_vehicles), Field(min_length=1)]
    sites: Annotated[tuple[FleetSite, ...], BeforeValidator(_sites)] = ()
    demand: str | None = "demand"
    service_seconds: str | None = None

    @model_validator(mode="after")
    def _choose_objective(self) -> "FleetRoutingProblem":
        if "minimise" not in self.model_fields_set and any(kind.fixed_cost for kind in self.fleet):
            vars(self)["minimise"] = "money"
        return self

    def model_post_init(self, _: Any) -> None:
        """Refuse what this job would not keep, and places or columns that do not exist."""
        for kind in self.fleet:
            kind.refuse(_FOR_HAUL_ONLY, "routes on streets")
        if len({site.kind for site in self.sites}) > 1:
            raise InputError("sites has both tips and stores. Plan the two kinds of work apart.")
        self._require_work()
        _ = self.places, self.loads, self.service_times

    @cached_property
    def places(self) -> tuple[int, ...]:
        """The positions among the network's corners of the depot, and then of each site."""
        corner = self.network.corner
        sites = (corner(site.at, f"sites[{k}]") for k, site in enumerate(self.sites))
        return corner(self.depot, "depot"), *sites

    @property
    def returns_empty(self) -> bool:
        """Whether each route must pass a tip after its last service."""
        return bool(self.sites) and self.sites[0].kind == "tip"

    def _per_service(self, field: str, way_out: str) -> Floats:
        """A column that a field names, halved where each side of the street is served by itself."""
        table = self.network.streets
        name = getattr(self, field)
        alike = [heading for heading in table if spelling(heading) == spelling(name)]
        if name not in table and len(alike) != 1:
            raise InputError(
                f"The streets have no column {name!r}. Add it, name another of "
                f"{listing(table.select_dtypes('number').columns.drop(['u', 'v'], errors='ignore'))} "
                f"as {field}=, or pass {field}=None {way_out}."
            )
        name = name if name in table else alike[0]
        required = table[table["required"]]
        found = np.zeros(len(table))
        if (empty := required[name].isna()).any():
            raise InputError(
                f"The required streets {listing(required.index[empty])} have no {name}. Fill it in, "
                "with 0 where there is none."
            )
        found[table["required"].to_numpy()] = numbers_in(
            required,
            name,
            "streets",
            decimal=self.network.reading.taken.get(DECIMAL_MARK),
            fix="Read the streets with decimal='.' or decimal=','.",
        )
        return np.asarray(found / (1 + (table["service"] == "both")))

    @cached_property
    def loads(self) -> Floats:
        """For each street, the demand of one service."""
        if self.demand is None:
            return np.zeros(len(self.network.streets))
        return self._per_service("demand", "if nothing is loaded")

    @cached_property
    def service_times(self) -> Floats | None:
        """For each street, the given seconds of one service."""
        if self.service_seconds is None:
            return None
        return self._per_service("service_seconds", "to go by speed")

    def _effort(self, kind: Vehicle, metres: Floats, seconds: Floats) -> Effort:
        if self.minimise != "money":
            return Effort(metres if self.minimise == "length" else seconds, seconds)
        is_open = np.isfinite(metres)
        money = kind.cost_per_km * np.where(is_open, metres, 0) / _KM
        money += kind.cost_per_hour * np.where(is_open, seconds, 0) / _HOUR
        return Effort(np.where(is_open, money, np.inf), seconds)

    def driving(self, kind: Vehicle, *, serving: bool) -> Effort:
        """Along and against each street; infinite against a one-way street."""
        table = self.network.streets
        uses_clock = kind.shift_hours or self.minimise != "length"
        metres = self._metres
        limits = self.network.speeds() if uses_clock else table["speed_kmh"].to_numpy()
        speeds = np.minimum(limits, (serving and kind.service_speed_kmh) or kind.speed_kmh)
        seconds = metres / (speeds[:, None] * METRES_PER_SECOND_AT_1_KMH)
        if serving and self.service_times is not None:
            seconds = np.where(np.isfinite(metres), self.service_times[:, None], np.inf)
        return self._effort(kind, metres, seconds)

    def staying(self, kind: Vehicle) -> Effort:
        """Ending a load at each of the `places`. A load that a store gave ends at the depot at once."""
        seconds = kind.seconds_per_load + 60 * np.array([0, *(site.minutes for site in self.sites)])
        seconds[0] *= not self.sites
        return self._effort(kind, np.zeros(len(seconds)), seconds)

    def sending(self, kind: Vehicle) -> float:
        """What it adds to the objective to use a vehicle at all."""
        return kind.fixed_cost * (self.minimise == "money")

    @cached_property
    def arc_costs(self) -> Floats:
        """For each street and way, the least that any vehicle pays to pass."""
        return np.asarray(np.min([self.driving(k, serving=False).cost for k in self.fleet], axis=0))

    def check(self, result: "FleetRoutingResult") -> None:
        """Replay the routes with their loads and clocks; raise `CheckError` on a breach."""
        steps = result.steps
        followed = self._follow(steps, steps["site"].to_numpy() != NO_SITE)
        require_objective(result, replayed_cost(self, steps, followed))
        require_proof(result)


class FleetRoutingResult(TourResult):
    """The route of each vehicle, as one crew. See `TourResult` for its tables.

    ``steps`` also has ``vehicle``, the position of its type in the fleet; ``site``, that of the site
    which is visited at the step's end, or -1; ``load``, the demand served since the last site; and
    ``clock``, the seconds since the start, with that visit. A step's ``cost`` includes the visit, and
    the first step's includes the fixed cost.
    """

    title: ClassVar[str] = "Fleet routes"

    problem: FleetRoutingProblem

    def _site_names(self) -> list[str]:
        return [site.name or f"{site.kind} {k}" for k, site in enumerate(self.problem.sites)]

    def _actions(self) -> Any:
        verb = "unload" if self.problem.returns_empty else "refill"
        visits = [*(f", then {verb} at {name}" for name in self._site_names()), ""]
        return super()._actions() + np.array(visits, object)[self.steps["site"].to_numpy(int)]

    @property
    def trips(self) -> pd.DataFrame:
        """A row for each load: ``crew, trip, load, site, length``, and the ``clock`` at its end."""
        steps = self._detailed()
        ended = (steps["site"] != NO_SITE).astype(int)
        steps = steps.assign(trip=ended.groupby(steps["crew"]).cumsum() - ended)
        rules = {"load": "last", "site": "last", "length": "sum", "clock": "last", "service": "any"}
        table = steps.groupby(["crew", "trip"], as_index=False).agg(rules)
        return table[table.pop("service")].reset_index(drop=True)

    @property
    def crews(self) -> pd.DataFrame:
        """As for any routes, with each one's ``vehicle, trips, demand, hours, money``."""
        table = super().crews
        own = self.steps.groupby("crew")
        trips = self.trips.groupby("crew")
        kinds = own["vehicle"].first().to_numpy(int)
        hours = own["clock"].last().to_numpy() / _HOUR
        prices = [(k.fixed_cost, k.cost_per_km, k.cost_per_hour) for k in self.problem.fleet]
        fixed, per_km, per_hour = np.array(prices)[kinds].T
        return table.assign(
            vehicle=kinds,
            trips=trips.size().to_numpy(),
            demand=trips["load"].sum().to_numpy(),
            hours=hours,
            money=fixed + per_km * table["length"] / _KM + per_hour * hours,
        )

    def facts(self) -> dict[str, str]:
        """Lengths, vehicles, loads and hours."""
        crews = self.crews
        fleet = self.problem.fleet
        used = crews["vehicle"].value_counts().sort_index()
        return super().facts() | {
            "Vehicles": ", ".join(f"{n} × {fleet[k].name or f'type {k}'}" for k, n in used.items()),
            "Loads": f"{crews['trips'].sum():,}, of {crews['demand'].sum():,.6g} in all",
            "Hours": f"{crews['hours'].sum():,.1f}, from {crews['hours'].min():.1f} to "
            f"{crews['hours'].max():.1f} a route",
        }

    def cautions(self) -> list[str]:
        """That the routes pass limits which a truck may not keep."""
        passed = self._streets_passed()
        if not (limits := counted_limits(passed)):
            return []
        return [
            f"The routes pass {limits}, and no such limit is applied. These are the streets "
            f"{listing(limited(passed).index, quoted=False)}; see their column {LIMITS!r}. Leave out "
            "those that your vehicles cannot pass, with network.subset(keep).largest_component(), and "
            "empty that column for the others."
        ]

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """As for any routes, and the trips."""
        return super().to_tables() | {"trips": self.trips}

    def to_layers(self) -> dict[str, Any]:
        """As for any routes, and the depot with the sites."""
        problem = self.problem
        layers = super().to_layers()
        if layers:
            visited = self.steps["site"].to_numpy(int) + 1
            visits = np.bincount(visited, minlength=len(problem.places))
            names = ["depot", *self._site_names()]
            columns = {"name": names, "visits": [len(self.crews), *visits[1:]]}
            points = shapely.points(problem.network.require_xy("A map")[list(problem.places)])
            layers["places"] = layer(columns, points, problem.network.crs)
        return layers
