"""Drawings of haul routes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from roadopt.plotting.charts import bars, convergence
from roadopt.problems.earthworks.haul import HaulResult

_LEGEND = 10  # vehicles


def routes(result: HaulResult, ax: Axes) -> None:
    """Where each vehicle is over time; loaded legs are solid, and empty ones faint."""
    problem = result.problem
    cuts = np.array(problem.cut_stations)
    fills = np.array(problem.fill_stations)
    if len(cuts) and len(fills):
        ax.set_ylabel("Station (m)")
    else:
        cuts = np.arange(len(problem.cut))
        fills = len(problem.cut) + 1 + np.arange(len(problem.fill))
        step = 1 + (len(cuts) + len(fills)) // 40
        ax.set_yticks(
            np.append(cuts, fills)[::step],
            [*problem.names[0], *problem.names[1]][::step],
            fontsize=8,
        )
    places = np.append(cuts, fills)
    for number, legs in result.legs.groupby("vehicle"):
        loaded = legs["loaded"].values
        kind = problem.vehicles[number]
        minutes = np.append(0, np.cumsum(kind.seconds(legs["distance"].values, loaded))) / 60
        at = places[legs["origin"].values + len(cuts) * ~loaded]
        points = np.column_stack([minutes, np.append(at, at[0])])
        pieces = np.stack([points[:-1], points[1:]], axis=1)
        colour = f"C{number % 10}"
        label = f"{kind.name or 'vehicle'} {number}" if number < _LEGEND else None
        width = 1.6 if len(legs) < 300 else 0.5
        ax.add_collection(
            LineCollection(list(pieces[loaded]), colors=colour, linewidths=width, label=label)
        )
        ax.add_collection(
            LineCollection(list(pieces[~loaded]), colors=colour, linewidths=width / 2, alpha=0.4)
        )
    ax.autoscale()
    ax.set(title="Routes (empty legs are faint)", xlabel="Minutes")
    if len(result.legs):
        ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def vehicles(result: HaulResult, ax: Axes) -> None:
    """The distance of each vehicle."""
    table = result.vehicles
    names = [
        f"{kind or 'vehicle'} {number}"
        for kind, number in zip(table["type"], table["vehicle"], strict=True)
    ]
    bars(ax, dict(zip(names, table["distance"], strict=True)), "Distance (m)")


KINDS = {"routes": routes, "vehicles": vehicles, "convergence": convergence}
OVERVIEW = [["routes"] * 2, ["routes"] * 2, ["vehicles", "convergence"]]
