"""Drawings of crews' routes."""

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes

from roadopt.plotting.charts import convergence
from roadopt.plotting.maps import colour_scale, mark_ends
from roadopt.plotting.streets import add_lines, street_map
from roadopt.problems.tours import TourResult

_ARROWS, _NUMBERED = 600, 150  # steps up to which they have arrows and numbers


def routes(result: TourResult, ax: Axes, crew: int | None = None) -> None:
    """One route coloured by its order, or several by their crew; deadhead is drawn beside."""
    network, shown = result.problem.network, (result.steps["crew"] == crew) | (crew is None)
    steps = result.steps[shown]
    if network.xy is None:
        ax.step(
            steps["cost"].groupby(steps["crew"]).cumsum(),
            result.arcs[shown] // 2,
            ".",
            color="#4c72b0",
        )
        ax.set(
            title="Order of the streets (there are no coordinates)",
            xlabel="Cost so far",
            ylabel="Street",
        )
        return
    width, lines, serves = (
        street_map(ax, network),
        result.shapes()[shown],
        steps["service"].to_numpy(),
    )
    left, bottom, right, top = shapely.total_bounds(lines)
    size = max(right - left, top - bottom)
    if steps["crew"].nunique() == 1:
        done = (steps["cost"].cumsum() / (steps["cost"].sum() or 1)).to_numpy()
        drawn = add_lines(
            ax, lines[serves], array=100 * done[serves], cmap="turbo", linewidths=width, zorder=3
        )
        colour_scale(ax, drawn, "Share of the route done, %")
        mark_ends(ax, lines[0].coords[0], [lines[-1].coords[-1]])
    else:
        colours = colormaps["tab10" if steps["crew"].max() < 10 else "tab20"]
        add_lines(
            ax,
            lines[serves],
            colors=colours(steps["crew"][serves] % colours.N),
            linewidths=width,
            zorder=3,
        )
    beside = shapely.get_parts(shapely.offset_curve(lines[~serves], -size * width / 700))
    add_lines(
        ax,
        beside,
        colors="black",
        linewidths=width / 3,
        linestyles="dashed",
        label="Deadhead",
        zorder=4,
    )
    if len(steps) <= _ARROWS:
        marked = lines[serves & (shapely.length(lines) > size / 30)]
        tail, head = (
            shapely.get_coordinates(shapely.line_interpolate_point(marked, t, normalized=True))
            for t in (0.45, 0.55)
        )
        way = (head - tail) / (np.hypot(*(head - tail).T)[:, None] + 1e-12)
        ax.quiver(
            *tail.T,
            *way.T,
            angles="xy",
            pivot="mid",
            scale=70,
            width=0.003,
            headlength=6,
            headaxislength=6,
            headwidth=5,
            zorder=5,
        )
        for number, place in enumerate(tail if len(steps) <= _NUMBERED else (), 1):
            ax.annotate(str(number), place, xytext=(3, 3), textcoords="offset points", fontsize=7)
    ax.set(
        xlim=(left - size / 30, right + size / 30),
        ylim=(bottom - size / 30, top + size / 30),
        title=result.title,
    )
    ax.legend(fontsize=8)


def crews(result: TourResult, ax: Axes) -> None:
    """The kilometres that each crew serves and deadheads."""
    table = result.crews
    ax.barh(table["crew"].astype(str), table["served"] / 1000, color="#4c72b0", label="Served")
    ax.barh(
        table["crew"].astype(str),
        table["deadhead"] / 1000,
        left=table["served"] / 1000,
        color="gray",
        label="Deadhead",
    )
    ax.set(title="Routes", xlabel="km", ylabel="Crew", ylim=(max(len(table), 6) - 0.5, -0.5))
    ax.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=2)


KINDS = {"routes": routes, "crews": crews, "convergence": convergence}
OVERVIEW = [["routes", "routes", "routes", "crews"]]
