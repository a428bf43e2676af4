"""Drawings of a plan of lane changes."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from roadopt.plotting.charts import convergence
from roadopt.plotting.traffic.links import link_map
from roadopt.problems.traffic.assignment import link_layer
from roadopt.problems.traffic.design import NetworkDesignResult

_LISTED = 12  # moves


def before(result: NetworkDesignResult, ax: Axes) -> None:
    """How the links fare now."""
    table = result.links(before=True)
    link_map(ax, result.problem.links.network, table, table)
    ax.set_title(f"Before: {result.initial_objective:,.6g}")


def after(result: NetworkDesignResult, ax: Axes) -> None:
    """How they fare with the plan, whose moves are numbered."""
    network = result.problem.links.network
    link_map(ax, network, result.links(), result.links(before=True))
    if network.xy is not None and len(result.moves):
        middles = shapely.line_interpolate_point(
            link_layer(network, result.moves).geometry.values, 0.5, normalized=True
        )
        ax.plot(*shapely.get_coordinates(middles).T, "o", mfc="none", mec="black", zorder=5)
        for number, place in enumerate(shapely.get_coordinates(middles)[:_LISTED], 1):
            ax.annotate(str(number), place, xytext=(4, 4), textcoords="offset points", fontsize=8)
    ax.set_title(f"After: {result.objective:,.6g}")


def gain(result: NetworkDesignResult, ax: Axes) -> None:
    """The gain against the budget spent, move by move."""
    spent, gained = (np.append(0, result.moves[name].cumsum()) for name in ("cost", "gain"))
    ax.step(spent, 100 * gained / (abs(result.initial_objective) or 1), ".-", where="post")
    ax.axvline(result.problem.budget, color="gray", linestyle=":")
    ax.set(title="Gain against budget", xlabel="Spent", ylabel="Gain, %")


def moves(result: NetworkDesignResult, ax: Axes) -> None:
    """The first moves as a table."""
    rows = [
        [
            str(number),
            row.move,
            (row.name or f"street {row.street}")[:30].replace("$", r"\$"),
            f"{row.cost:,.0f}",
            f"{row.gain:,.6g}",
        ]
        for number, row in enumerate(result.moves.head(_LISTED).itertuples(), 1)
    ]
    ax.axis("off")
    ax.set_title(f"Moves: {len(result.moves)}")
    if rows:
        headings = ["", "Move", "Street", "Cost", "Gain"]
        widths = [0.06, 0.16, 0.48, 0.14, 0.16]
        ax.table(
            rows,
            colLabels=headings,
            colWidths=widths,
            loc="upper center",
            cellLoc="left",
            edges="horizontal",
        )


KINDS = {"after": after, "before": before, "gain": gain, "moves": moves, "convergence": convergence}
OVERVIEW = [["before", "after"], ["before", "after"], ["gain", "moves"]]
