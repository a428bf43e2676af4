"""Which vehicle moves which load of soil, in what order (Morais and Falcão 2019)."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, NonNegativeInt

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.base import NonNegative, listed
from roadopt.models.earthworks import BorrowPit, WasteSite
from roadopt.models.fleet import MOST_VEHICLES, Vehicle, as_fleet
from roadopt.models.tables import Matrix, Table
from roadopt.problems.base import Problem, Result
from roadopt.problems.earthworks import haul_sites
from roadopt.problems.earthworks.allocation import AllocationProblem, AllocationResult
from roadopt.problems.earthworks.haul_rules import check_haul
from roadopt.reading.origins import keeps_origins

Volumes = Annotated[tuple[NonNegative, ...], BeforeValidator(listed), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(listed)]
Stations = Annotated[tuple[float, ...], BeforeValidator(listed)]
LEG_COLUMNS = ["vehicle", "order", "origin", "destination", "loaded", "distance", "volume"]


class HaulProblem(Problem["HaulResult"]):
    """Closed routes that move all soil: loaded from a cut to a fill, empty to a cut, and so on.

    If all vehicles have one capacity and it divides every volume, each load is full. Otherwise a load
    may be a part load.

    Attributes
    ----------
    cut, fill
        The volume of each section, in the unit of the vehicles' capacity.
    distances
        Metres from each cut (row) to each fill (column); None or infinity where there is no way.
    return_distances
        Metres from each fill (row) to each cut (column); by default the same ways back.
    fleet
        The vehicles. Not all need be used. With ``count=None`` there are as many as help: for the
        objective ``"time"``, that is one for each load.
    range_applies_to
        Whether ``min_haul`` and ``max_haul`` bar loaded legs only, or empty ones too.
    objective
        All distance (m), all cost, or the time at which the last vehicle finishes (s).
    grades
        The steepest grade between each cut and fill, for vehicles with a ``max_grade``.
    borrow_pits, waste_sites
        The numbers of the cuts and of the fills that are pits: their volume is a capacity.
    cut_names, fill_names, cut_stations, fill_stations
        For sheets and drawings.
    """

    cut: Volumes
    fill: Volumes
    distances: Matrix
    return_distances: Matrix | None = None
    fleet: Annotated[tuple[Vehicle, ...], BeforeValidator(as_fleet), Field(min_length=1)] = (
        Vehicle(),
    )
    range_applies_to: Literal["loaded", "both"] = "loaded"
    objective: Literal["distance", "cost", "time"] = "distance"
    grades: Matrix | None = None
    borrow_pits: tuple[NonNegativeInt, ...] = ()
    waste_sites: tuple[NonNegativeInt, ...] = ()
    cut_names: Names = ()
    fill_names: Names = ()
    cut_stations: Stations = ()
    fill_stations: Stations = ()

    @classmethod
    @keeps_origins
    def from_sections(
        cls, sections: pd.DataFrame, *, pits: Sequence[BorrowPit | WasteSite] = (), **fields: Any
    ) -> Self:
        """Routes along a road for a table of ``station, cut, fill``, taken as loose volumes.

        A section's own cut goes into its own fill first, without a vehicle.
        """
        road = AllocationProblem(sections=sections, pits=pits)
        return cls(**haul_sites.of_sections(road) | fields)

    @classmethod
    @keeps_origins
    def from_allocation(
        cls, allocation: AllocationResult, *, haul_class: str | None = None, **fields: Any
    ) -> Self:
        """Routes for the moves of an allocation, or of one of its haul classes, in loose m³.

        Moves within one section need no route and are left out.
        """
        return cls(**haul_sites.of_moves(allocation, haul_class) | fields)

    def model_post_init(self, _: Any) -> None:
        """Refuse parts whose sizes don't agree."""
        for kind in self.fleet:
            kind.refuse(("shift_hours", "service_speed_kmh", "fixed_cost"), "a haul")
        cuts = len(self.cut)
        fills = len(self.fill)
        shapes = {
            "distances": (cuts, fills),
            "return_distances": (fills, cuts),
            "grades": (cuts, fills),
            "cut_names": (cuts,),
            "cut_stations": (cuts,),
            "fill_names": (fills,),
            "fill_stations": (fills,),
        }
        for name, shape in shapes.items():
            value = getattr(self, name)
            if value is not None and len(value) and np.shape(value) != shape:
                raise InputError(
                    f"{name} has the shape {np.shape(value)}, but {cuts} cuts and {fills} "
                    f"fills need {shape}."
                )
        if max(self.borrow_pits, default=0) >= cuts or max(self.waste_sites, default=0) >= fills:
            raise InputError(
                "borrow_pits and waste_sites must be positions in cut and in fill, from 0."
            )
        if self.grades is None and any(vehicle.max_grade for vehicle in self.fleet):
            raise InputError(
                "A vehicle has a max_grade, but the ways have none. Pass grades=, or "
                "sections with a column z."
            )

    @property
    def _required(self) -> Floats:
        """The volumes of the cuts and fills that are not pits."""
        cuts = np.delete(self.cut, list(self.borrow_pits))
        return np.append(cuts, np.delete(self.fill, list(self.waste_sites)))

    def count_of(self, kind: Vehicle) -> int:
        """How many vehicles of a type may drive. Without a count, enough for the best routes."""
        if kind.count is not None:
            return kind.count
        volume = min(self._required.sum(), sum(self.cut), sum(self.fill))
        part_loads = 0 if self.full_loads else len(self.cut) + len(self.fill)
        loads = math.ceil(volume / kind.capacity) + part_loads
        # Two routes that share a section join at no cost, unless that exceeds max_loads.
        apart = min(len(self.cut), len(self.fill)) + int(2 * loads / (kind.max_loads or math.inf))
        count = max(loads if self.objective == "time" else min(loads, apart), 1)
        if count > MOST_VEHICLES:
            raise InputError(f"count=None may take {count:,} vehicles. Give a number.")
        return count

    @cached_property
    def vehicles(self) -> list[Vehicle]:
        """The type of each vehicle, by its number."""
        return [kind for kind in self.fleet for _ in range(self.count_of(kind))]

    @property
    def ways_back(self) -> Floats:
        """Metres from each fill to each cut."""
        return self.distances.T if self.return_distances is None else self.return_distances

    @cached_property
    def names(self) -> tuple[list[str], list[str]]:
        """What the cuts and the fills are called."""
        return (
            list(self.cut_names) or [f"cut {i}" for i in range(len(self.cut))],
            list(self.fill_names) or [f"fill {j}" for j in range(len(self.fill))],
        )

    @cached_property
    def full_loads(self) -> bool:
        """Whether every load must be full."""
        loads = self._required / self.fleet[0].capacity
        alike = len({kind.capacity for kind in self.fleet}) == 1
        return alike and bool(np.allclose(loads, loads.round(), rtol=1e-12, atol=1e-9))

    def totals(self, legs: pd.DataFrame) -> pd.DataFrame:
        """For each vehicle: ``type, loads, volume, distance`` (m), ``time`` (s) and ``cost``."""
        rows = []
        sums = legs.groupby("vehicle")[["loaded", "volume", "distance"]].sum()
        sums = sums.reindex(range(len(self.vehicles)), fill_value=0)
        for number, loads, volume, metres in sums.itertuples():
            kind = self.vehicles[number]
            spent = kind.seconds(metres, loads), kind.cost(metres, loads)
            rows.append((number, kind.name, int(loads), float(volume), float(metres), *spent))
        columns = ["vehicle", "type", "loads", "volume", "distance", "time", "cost"]
        return pd.DataFrame(rows, columns=columns)

    def value(self, legs: pd.DataFrame) -> float:
        """The objective of some routes."""
        column = self.totals(legs)[self.objective]
        return float(column.max() if self.objective == "time" else column.sum())

    def check(self, result: "HaulResult") -> None:
        """Replay every route; raise `CheckError` if a rule is broken."""
        check_haul(self, result)


class HaulResult(Result):
    """The route of each vehicle.

    Attributes
    ----------
    legs
        ``vehicle, order, origin, destination, loaded, distance, volume``. A loaded leg runs from a
        position in ``cut`` to one in ``fill``, and an empty leg the other way. All count from 0.
    """

    title: ClassVar[str] = "Haul routes"

    problem: HaulProblem
    legs: Table

    @property
    def vehicles(self) -> pd.DataFrame:
        """For each vehicle: ``type, loads, volume, distance`` (m), ``time`` (s) and ``cost``.

        Of a type with ``count=None``, only those that drive are listed.
        """
        table = self.problem.totals(self.legs)
        is_counted = [kind.count is not None for kind in self.problem.vehicles]
        return table[(table["loads"] > 0) | np.array(is_counted)].reset_index(drop=True)

    def driver_sheets(self) -> dict[int, pd.DataFrame]:
        """For each vehicle that is used, its jobs in order; repeats of one trip share a row."""
        cuts, fills = (np.array(names, object) for names in self.problem.names)
        sheets = {}
        for number, legs in self.legs.groupby("vehicle"):
            out = legs.iloc[::2]
            back = legs.iloc[1::2]
            trips = pd.DataFrame(
                {
                    "load_at": cuts[out["origin"].values],
                    "tip_at": fills[out["destination"].values],
                    "loads": 1,
                    "volume": out["volume"].values,
                    "loaded_m": out["distance"].values,
                    "empty_m": back["distance"].values,
                }
            )
            ends = trips[["load_at", "tip_at"]]
            job = (ends != ends.shift()).any(axis=1).cumsum().rename("job")
            rules = dict.fromkeys(trips, "sum") | {"load_at": "first", "tip_at": "first"}
            sheets[int(number)] = trips.groupby(job).agg(rules).round(2).reset_index()
        return sheets

    def facts(self) -> dict[str, str]:
        """Distance, loads, time and cost."""
        totals = self.problem.totals(self.legs)
        empty = self.legs["distance"][~self.legs["loaded"]].sum()
        return {
            "Distance": f"{totals['distance'].sum():,.0f} m, of which {empty:,.0f} m empty",
            "Loads": f"{totals['loads'].sum():,} on {(totals['loads'] > 0).sum()} vehicle(s)",
            "Finished after": f"{totals['time'].max() / 60:,.1f} min",
            "Cost": f"{totals['cost'].sum():,.2f}",
        }

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """The legs, the vehicles' totals and a sheet for each driver."""
        sheets = {f"vehicle_{number}": sheet for number, sheet in self.driver_sheets().items()}
        return {"legs": self.legs, "vehicles": self.vehicles} | sheets
