"""Drawings of a fleet's routes."""

from matplotlib import colormaps
from matplotlib.axes import Axes

from roadopt.plotting.streets import tours
from roadopt.problems.streets.fleet import FleetRoutingResult


def loads(result: FleetRoutingResult, ax: Axes) -> None:
    """The load of each vehicle through its day."""
    colours = colormaps["tab10" if result.steps["crew"].max() < 10 else "tab20"]
    for crew, steps in result.steps.groupby("crew"):
        ax.plot(
            [0, *steps["clock"] / 3600], [0, *steps["load"]], lw=1, color=colours(crew % colours.N)
        )
    for kind in result.problem.fleet if result.problem.demand else ():
        ax.axhline(kind.capacity, color="gray", linestyle=":")
    ax.set(title="Loads", xlabel="Hours", ylabel="Demand served since the last site")


KINDS = tours.KINDS | {"loads": loads}
OVERVIEW = [["routes", "routes", "crews"], ["routes", "routes", "loads"]]
pages = tours.pages
