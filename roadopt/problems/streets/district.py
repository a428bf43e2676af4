"""Dividing streets into lots, each with a closed route."""

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import PositiveInt

from roadopt._arrays import Floats
from roadopt.errors import InputError
from roadopt.models.base import Share
from roadopt.models.streets.workday import Workday
from roadopt.models.tables import layer
from roadopt.problems.base import require, require_close, require_objective, require_proof
from roadopt.problems.streets.tours import TourProblem, TourResult
from roadopt.routing.streets.joins import pieces

_NO_LOT = -1
_METRES_PER_KM = 1000.0
_MINUTES_PER_HOUR = 60.0


def spread(amounts: Any) -> float:
    """The largest share by which one of some amounts differs from their mean."""
    return float(np.abs(amounts - amounts.mean()).max() / (amounts.mean() or 1))


class DistrictProblem(TourProblem["DistrictResult"]):
    """Divide the required streets into lots whose closed routes are shortest in total.

    Attributes
    ----------
    network, objective, minimise, u_turn_cost, crossing_turn_cost, drives_on
        As for `PostmanProblem`.
    lots
        How many.
    deadhead_through_other_lots
        If false, a crew keeps to its own lot and to streets that nobody serves.
    workday
        Turns a lot's streets and items into its workload, in minutes.
    balance
        What ``local_search`` evens out to 5%: each crew's whole ``"working_time"``, with its deadhead,
        or only its ``"workload"``. The published methods give what they give.
    max_imbalance
        No workload may differ from the mean by more than this fraction. It goes before ``balance``.
    """

    lots: PositiveInt
    deadhead_through_other_lots: bool = True
    workday: Workday = Workday()
    max_imbalance: Share | None = None
    balance: Literal["working_time", "workload"] = "working_time"

    def model_post_init(self, _: Any) -> None:
        """Refuse more lots than streets."""
        if self.lots > (count := self.network.streets["required"].sum()):
            raise InputError(f"lots={self.lots} is more than the {count} required streets.")

    @property
    def evens_time(self) -> bool:
        """Whether the whole working times are to be even, in place of the workloads."""
        return self.balance == "working_time" and self.max_imbalance is None

    @cached_property
    def work(self) -> Floats:
        """The minutes that serving each street takes; 0 where it is not required."""
        table = self.network.streets
        metres = table["length"] * (1 + (table["service"] == "both"))
        return np.asarray(self.workday.minutes(metres, table["items"]) * table["required"])

    def check(self, result: "DistrictResult") -> None:
        """Replay the routes; raise `CheckError` if one is broken or the lots break a rule."""
        steps = result.steps
        costs, first, last = self.replay(result.steps)
        require(len(costs) == len(first) == self.lots, "There is not one route for each lot.")
        require((first == last).all(), "A route is not closed.")
        table = self.network.streets
        crew = steps["crew"].to_numpy(int)
        street = table.index.get_indexer(steps["street"])
        serves = steps["service"].to_numpy(bool)
        lot = np.full(len(table), _NO_LOT)
        lot[street[serves]] = crew[serves]
        own = (lot[street] == crew) | (lot[street] == _NO_LOT)
        allowed = own | (~serves & self.deadhead_through_other_lots)
        require(allowed.all(), "A crew works or passes in another lot.")
        require(len(np.unique(crew[serves])) == self.lots, "A lot has no street.")
        km = np.bincount(crew[serves], table["length"].to_numpy()[street[serves]]) / _METRES_PER_KM
        items = np.bincount(lot[lot != _NO_LOT], table["items"].to_numpy()[lot != _NO_LOT])
        minutes = _MINUTES_PER_HOUR * km / self.workday.speed_kmh
        minutes += items * self.workday.minutes_per_item
        imbalance = np.abs(minutes - minutes.mean()).max() / (minutes.mean() or 1)
        is_even = self.max_imbalance is None or imbalance <= self.max_imbalance + 1e-9
        require(is_even, "The workloads differ too much.")
        require_close(result.workloads, minutes, "A workload")
        require_close(result.imbalance, imbalance, "The imbalance")
        require_objective(result, float(costs.sum()))
        require_proof(result)


class DistrictResult(TourResult):
    """Lots and their routes; the crew of a lot has its number. See `TourResult` for its tables."""

    title: ClassVar[str] = "Lots"

    problem: DistrictProblem

    @cached_property
    def lots(self) -> pd.Series:
        """The lot of each required street, by the street's id."""
        served = self.steps[self.steps["service"]].drop_duplicates("street")
        return served.set_index("street")["crew"].sort_index().rename("lot")

    @property
    def workloads(self) -> pd.Series:
        """The minutes of service in each lot."""
        work = pd.Series(self.problem.work, self.problem.network.streets.index)
        return work[self.lots.index].groupby(self.lots).sum()

    @property
    def working_times(self) -> pd.Series:
        """The minutes of each lot's whole route, with its deadhead."""
        crews = self.crews.set_index("crew").rename_axis("lot")
        return self.problem.workday.minutes(crews["length"], crews["items"])

    @property
    def imbalance(self) -> float:
        """The largest share by which a workload differs from the mean."""
        return spread(self.workloads)

    @property
    def time_imbalance(self) -> float:
        """The largest share by which a working time differs from the mean."""
        return spread(self.working_times)

    @property
    def contiguous(self) -> bool:
        """Whether each lot's streets hang together."""
        network = self.problem.network
        ends = network.ends[:, network.streets.index.get_indexer(self.lots.index)]
        u, v = ends * self.problem.lots + self.lots.to_numpy()
        labels = pieces(len(network.corner_ids) * self.problem.lots, u, v)
        return len(np.unique(labels[u])) == self.problem.lots

    def facts(self) -> dict[str, str]:
        """Lengths, balance and contiguity."""
        shape = "contiguous" if self.contiguous else "not all contiguous"
        return super().facts() | {
            "Lots": f"working times within {self.time_imbalance:.1%} of their mean, and workloads "
            f"within {self.imbalance:.1%}; {shape}"
        }

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """As for any routes, and the lot of each street."""
        lots = self.problem.network.with_own_columns(self.lots.reset_index())
        return super().to_tables() | {"lots": lots}

    def to_layers(self) -> dict[str, Any]:
        """As for any routes, and the streets with their lot."""
        network = self.problem.network
        layers = super().to_layers()
        if layers:
            lines = network.lines[network.streets.index.get_indexer(self.lots.index)]
            lots = network.with_own_columns(self.lots.reset_index())
            layers["lots"] = layer(lots, lines, network.crs)
        return layers
