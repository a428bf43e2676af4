"""How much soil goes where along a road."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from roadopt._arrays import Floats
from roadopt.costs.road.balance import rock_factor
from roadopt.errors import InputError
from roadopt.geometry.road.stationing import Stationing
from roadopt.models.base import Model, Positive
from roadopt.models.earthworks import BorrowPit, HaulClass, Material, Materials, Pit, WasteSite
from roadopt.models.tables import Table, numbers_in
from roadopt.problems.base import Problem, Result
from roadopt.problems.earthworks.allocation_rules import check_allocation
from roadopt.problems.road.result import AlignmentResult
from roadopt.reading.notes import listing, warn_user
from roadopt.reading.origins import keeps_origins

MOVE_COLUMNS = ["origin", "destination", "material", "haul_class", "volume", "distance"]
RANGE_SLACK = 1e-6  # m


@keeps_origins
def earthwork_sections(road: AlignmentResult, step: float = 50.0) -> pd.DataFrame:
    """The cut and fill of a designed road in stretches, as `AllocationProblem` takes them.

    Parameters
    ----------
    road
        A road from `solve` or `evaluate`.
    step
        The length of a stretch, in metres. The last one may be shorter.

    Returns
    -------
    pandas.DataFrame
        A row for each stretch: the ``station`` of its middle (m), its ``cut`` and ``fill`` (m³), and
        the ``x, y, z`` of the centreline at that station. If the road's problem has rock, ``cut`` is
        the soil and ``cut_rock`` the rock.

    Examples
    --------
    A level road that runs half a metre above flat ground:

    >>> import numpy as np
    >>> import roadopt as ro
    >>> terrain = ro.Terrain.from_array(np.full((20, 40), 100.0), cell_size=5)
    >>> plan = ro.HorizontalAlignment([(25, 50), (175, 50)], [])
    >>> problem = ro.ProfileProblem(terrain=terrain, horizontal=plan, road=ro.RoadSpec.forest())
    >>> profile = ro.VerticalAlignment(stations=[0, 150], heights=[100.5, 100.5])
    >>> road = ro.evaluate(problem, plan, profile)
    >>> ro.earthwork_sections(road, step=50)[["station", "cut", "fill"]].round(1)
       station  cut   fill
    0     25.0  0.0  143.7
    1     75.0  0.0  143.7
    2    125.0  0.0  143.7
    """
    works = road.earthworks
    borders = road.horizontal.stations(step)
    ends = np.append(0, np.cumsum(works.sections.lengths))
    cut, fill, rock = (
        np.diff(np.interp(borders, ends, np.append(0, np.cumsum(part.sum(axis=(1, 2))))))
        for part in (np.maximum(works.cut - works.rock, 0), works.fill, works.rock)
    )
    stations = (borders[:-1] + borders[1:]) / 2
    x, y, _, _ = road.horizontal.at(stations)
    columns = {"station": stations, "cut": cut, "fill": fill}
    if road.problem.setting.rock is not None:
        columns["cut_rock"] = rock
    return pd.DataFrame(columns | {"x": x, "y": y, "z": road.vertical.at(stations)})


def _rows(models: tuple[Model, ...], names: pd.Series) -> pd.DataFrame:
    """The fields of the model of each name."""
    return pd.DataFrame([model.model_dump() for model in models]).set_index("name").loc[names]


class AllocationProblem(Problem["AllocationResult"]):
    """The cheapest excavation, haul and placement of a road's earthworks.

    Attributes
    ----------
    sections
        A table with ``station`` (m), ``cut`` (bank m³ of the first material) and ``fill`` (compacted
        m³ of any that is fit). Columns like ``cut_rock`` and ``fill_rock`` name a material.
    materials, pits, haul_classes
        What is dug, where else it may come from or go to, and how it may be moved.
    deadline_days
        Each haul class moves at most its daily output for so many days.
    """

    sections: Table
    materials: Materials = (Material(),)
    pits: tuple[BorrowPit | WasteSite, ...] = ()
    haul_classes: Annotated[tuple[HaulClass, ...], Field(min_length=1)] = (HaulClass(),)
    deadline_days: Positive | None = None

    @classmethod
    def from_road(cls, road: AlignmentResult, *, step: float = 50.0, **fields: Any) -> Self:
        """The allocation of a designed road, at the average prices that it was designed with.

        Unless ``pits`` is given, there is an unlimited borrow pit and waste site at each end.
        """
        costs = road.problem.costs
        soil = Material(
            shrinkage=1 - costs.soil_factor,
            excavation_per_m3=road.costs["cut"] / (road.cut_volume - road.rock_volume or 1),
            placement_per_m3=road.costs["fill"] / (road.fill_volume or 1),
        )
        materials = [soil]
        if road.problem.setting.rock is not None:
            price = road.costs["rock"] / (road.rock_volume or 1)
            shrinkage = 1 - rock_factor(road.problem.setting)
            materials.append(
                soil.replace(name="rock", excavation_per_m3=price, shrinkage=shrinkage)
            )
        borrow = costs.borrow_per_m3 * costs.soil_factor
        waste = costs.waste_per_m3 * costs.soil_factor
        pits: list[Pit] = []
        for end, station in (("start", 0.0), ("end", road.length)):
            pits.append(BorrowPit(name=f"borrow at {end}", station=station, price_per_m3=borrow))
            pits.append(WasteSite(name=f"waste at {end}", station=station, price_per_m3=waste))
        haul = HaulClass(per_m3_km=costs.haul_per_m3_km * costs.soil_factor or 1.0)
        own = {"materials": materials, "pits": pits, "haul_classes": [haul]}
        return cls(sections=earthwork_sections(road, step), **own | fields)

    def model_post_init(self, _: Any) -> None:
        """Refuse names that clash or that are unknown."""
        known = [material.name for material in self.materials]
        groups = {"materials": known, "haul classes": [haul.name for haul in self.haul_classes]}
        for kind, names in (groups | {"sections and pits": self.places}).items():
            if (twice := pd.Index(names).duplicated()).any():
                raise InputError(
                    f"Two {kind} are both {names[twice.argmax()]!r}. Merge them, or tell them apart."
                )
        headings = map(str, self.sections)
        named = [h.partition("_")[2] for h in headings if h.startswith(("cut_", "fill_"))]
        named += [pit.material for pit in self.pits if isinstance(pit, BorrowPit) and pit.material]
        if unknown := sorted(set(named) - set(known)):
            raise InputError(
                f"{unknown[0]!r} is used as a material, but materials has only {known}. "
                f"Add Material(name={unknown[0]!r})."
            )
        if not self.cut.any() and not self.fill.any() and not {"cut", "fill"} & set(self.sections):
            raise InputError("sections has no volumes. Give it the columns cut and fill.")
        self._report_unused_volumes()
        if self.deadline_days and not any(haul.output_per_day for haul in self.haul_classes):
            raise InputError(
                "deadline_days has no effect unless a haul class has an output_per_day."
            )

    def _report_unused_volumes(self) -> None:
        """A kind of volume that the table lacks counts as 0, though it may be there by another name."""
        kinds = {str(heading).partition("_")[0] for heading in self.sections}
        spare = [
            heading
            for heading in self.sections.select_dtypes("number")
            if str(heading).partition("_")[0] not in ("station", "cut", "fill", "x", "y", "z")
        ]
        if spare and (lacking := {"cut", "fill"} - kinds):
            warn_user(
                f"sections has no column {min(lacking)!r}, which counts as 0, and {listing(spare)} is "
                "not used. Rename the column that gives it, or add one of zeros."
            )

    def _volumes(self, names: list[str]) -> Floats:
        table = self.sections
        absent = np.zeros(len(table))
        return np.array([numbers_in(table, n, "sections") if n in table else absent for n in names])

    @cached_property
    def stations(self) -> Floats:
        """The station of each section."""
        return numbers_in(self.sections, "station", "sections", least=-np.inf)

    @cached_property
    def cut(self) -> Floats:
        """Bank m³ by material and section."""
        cut = self._volumes([f"cut_{material.name}" for material in self.materials])
        cut[0] += self._volumes(["cut"])[0]
        return cut

    @cached_property
    def fill(self) -> Floats:
        """Compacted m³ by section: a row for each material, and a last row for any material."""
        return self._volumes([*(f"fill_{material.name}" for material in self.materials), "fill"])

    @cached_property
    def places(self) -> list[str]:
        """The names of the sections, and then of the pits."""
        sections = map(Stationing().short_label, self.stations.tolist())
        return [*sections, *(pit.name for pit in self.pits)]

    def yields(self, pit: BorrowPit) -> str:
        """The name of a borrow pit's material."""
        usual = next((m for m in self.materials if m.fit_for_fill), self.materials[0])
        return pit.material or usual.name

    def distances(self, origins: Any, destinations: Any) -> Floats:
        """Metres between places, given by their numbers in `places`."""
        stations = np.append(self.stations, [pit.station for pit in self.pits])
        access = np.append(0 * self.stations, [pit.access_distance for pit in self.pits])
        along = np.abs(stations[origins] - stations[destinations])
        metres: Floats = along + access[origins] + access[destinations]
        return metres

    def bill(self, moves: pd.DataFrame) -> dict[str, float]:
        """The cost of some moves, by item."""
        soils = _rows(self.materials, moves["material"])
        hauls = _rows(self.haul_classes, moves["haul_class"])
        pits = [pit.name for pit in self.pits]
        bank = moves["volume"].to_numpy(float)
        loose = bank * (1 + soils["swell"].values)
        placed = bank * (1 - soils["shrinkage"].values)
        items = {
            "excavation": (bank * ~moves["origin"].isin(pits)) @ soils["excavation_per_m3"].values,
            "loading": loose @ hauls["loading_per_m3"].values,
            "haul": (loose * moves["distance"] / 1000) @ hauls["per_m3_km"].values,
            "placement": (placed * ~moves["destination"].isin(pits))
            @ soils["placement_per_m3"].values,
        }
        items |= {"borrow": 0.0, "waste": 0.0}
        for pit in self.pits:
            is_borrow = isinstance(pit, BorrowPit)
            item, end = ("borrow", "origin") if is_borrow else ("waste", "destination")
            items[item] += pit.charge(bank[moves[end] == pit.name].sum())
        return {item: float(cost) for item, cost in items.items()}

    def check(self, result: "AllocationResult") -> None:
        """Add up the moves; raise `CheckError` if a volume, range, capacity or deadline is broken."""
        check_allocation(self, result)


class AllocationResult(Result):
    """Which soil goes where.

    Attributes
    ----------
    moves
        ``origin, destination, material, haul_class, volume`` (bank m³) and ``distance`` (m).
    """

    title: ClassVar[str] = "Earthwork allocation"

    problem: AllocationProblem
    moves: Table

    @property
    def costs(self) -> dict[str, float]:
        """Money by item; the items sum to ``objective``."""
        return self.problem.bill(self.moves)

    @property
    def mass_haul(self) -> pd.DataFrame:
        """By station: ``cut`` fit for fill and ``fill``, compacted, and their running ``mass``."""
        problem = self.problem
        made = [(1 - m.shrinkage) * m.fit_for_fill for m in problem.materials] @ problem.cut
        columns = {"station": problem.stations, "cut": made, "fill": problem.fill.sum(axis=0)}
        table = pd.DataFrame(columns).sort_values("station", ignore_index=True)
        return table.assign(mass=(table["cut"] - table["fill"]).cumsum())

    def facts(self) -> dict[str, str]:
        """Cost, volumes and the mean haul."""
        moves = self.moves
        pits = [pit.name for pit in self.problem.pits]
        borrowed = moves["volume"][moves["origin"].isin(pits)].sum()
        wasted = moves["volume"][moves["destination"].isin(pits)].sum()
        total = moves["volume"].sum()
        return {
            "Cost": f"{self.objective:,.0f}",
            "Moved": f"{total:,.0f} bank m³ in {len(moves):,} moves",
            "Mean haul": f"{moves['volume'] @ moves['distance'] / (total or 1):,.0f} m",
            "Borrowed, wasted": f"{borrowed:,.0f} m³, {wasted:,.0f} m³",
        }

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """Moves, the mass-haul line and the costs."""
        costs = pd.DataFrame(self.costs.items(), columns=["item", "cost"])
        return {"moves": self.moves, "mass_haul": self.mass_haul, "costs": costs}
