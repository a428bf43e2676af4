"""Drawings of crews' routes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from roadopt.plotting.charts import convergence
from roadopt.plotting.maps import colour_scale, mark_ends
from roadopt.plotting.streets.network import add_lines, street_map
from roadopt.problems.streets.tours import TourResult

_ARROWS = 600  # steps up to which a route has arrows
_NUMBERED = 150  # steps up to which its arrows are numbered
_A4 = 11.69, 8.27  # inches
_LETTER = 0.006  # the width of a letter, as a share of the map


def _mark_places(result: TourResult, ax: Axes) -> None:
    """The depot and the sites of a fleet."""
    if places := list(getattr(result.problem, "places", ())):
        depot, *sites = result.problem.network.xy[places]
        style: dict[str, Any] = {"mec": "black", "ls": "", "zorder": 7}
        ax.plot(*depot, marker="*", ms=15, mfc="gold", label="Depot", **style)
        if sites:
            kind = result.problem.sites[0].kind.title()
            ax.plot(*np.array(sites).T, marker="^", ms=10, mfc="white", label=kind, **style)


def routes(result: TourResult, ax: Axes, crew: int | None = None) -> None:
    """One route coloured by its order, or several by their crew; deadhead is drawn beside."""
    network = result.problem.network
    shown = (result.steps["crew"] == crew) | (crew is None)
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
    width = street_map(ax, network)
    lines = result.shapes()[shown]
    serves = steps["service"].to_numpy()
    left, bottom, right, top = shapely.total_bounds(lines)
    size = max(right - left, top - bottom)
    if steps["crew"].nunique() == 1:
        done = (steps["cost"].cumsum() / (steps["cost"].sum() or 1)).to_numpy()
        drawn = add_lines(
            ax, lines[serves], array=100 * done[serves], cmap="turbo", linewidths=width, zorder=3
        )
        colour_scale(ax, drawn, "Share of the route done, %")
        if not hasattr(result.problem, "depot"):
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
    _mark_places(result, ax)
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


def _name_streets(result: TourResult, ax: Axes, crew: int) -> None:
    """Write each name once along its longest served piece, where no other name is near."""
    steps = result.steps.assign(line=result.shapes()).query("crew == @crew and service")
    names = result.problem.network.streets.loc[steps["street"], "name"].to_numpy()
    size = max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim()))
    taken = dict[str, Any]()
    for k in np.argsort(-shapely.length(steps["line"].to_numpy())):
        tail, head = shapely.get_coordinates(
            steps["line"].iloc[k].interpolate([0.4, 0.6], normalized=True)
        ) @ [1, 1j]
        middle = (tail + head) / 2
        half = np.exp(1j * np.angle(head - tail)) * len(names[k]) * size * _LETTER / 2
        room = shapely.LineString([(p.real, p.imag) for p in (middle - half, middle + half)])
        if (
            names[k]
            and names[k] not in taken
            and not shapely.dwithin([*taken.values(), None], room, 3 * size * _LETTER).any()
        ):
            taken[names[k]] = room
            angle = (np.angle(half, deg=True) + 90) % 180 - 90
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "rotation_mode": "anchor"}
            ax.text(
                middle.real,
                middle.imag,
                names[k],
                size=5.5,
                rotation=angle,
                zorder=6,
                clip_on=True,
                parse_math=False,
                **style,
            )


def pages(result: TourResult) -> Iterator[Figure]:
    """A map for each crew."""
    for row in result.crews.itertuples() if result.problem.network.xy is not None else ():
        figure = Figure(figsize=_A4, layout="constrained")
        routes(result, ax := figure.subplots(), row.crew)
        _name_streets(result, ax, row.crew)
        title = (
            f"Crew {row.crew}: {row.length / 1000:,.1f} km, {row.served / 1000:,.1f} of them served"
        )
        if hasattr(row, "hours"):
            title += f"; {row.trips} load{'s' * (row.trips > 1)} in {row.hours:.1f} hours"
        ax.set_title(title)
        yield figure


KINDS = {"routes": routes, "crews": crews, "convergence": convergence}
OVERVIEW = [["routes", "routes", "routes", "crews"]]
