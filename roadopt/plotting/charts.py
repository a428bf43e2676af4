"""Charts that every job can use."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from roadopt.problems.base import Result

CUT = "#d6604d"
FILL = "#4393c3"
THOUSANDS = "{x:,.8g}"


def bars(ax: Axes, items: Mapping[str, float], title: str) -> None:
    """Labelled horizontal bars, the largest on top, without the empty items."""
    shown = sorted((value, name) for name, value in items.items() if value)
    names = [name.replace("_", " ").capitalize() for _, name in shown]
    drawn = ax.barh(names, [value for value, _ in shown], color="#4c72b0")
    ax.bar_label(drawn, [f"{value:,.0f}" for value, _ in shown], padding=3, fontsize=8)
    ax.margins(x=0.25)
    ax.set(title=title, xticks=[])
    if not shown:
        ax.set_yticks([])
        ax.text(0.5, 0.5, "None", ha="center", color="gray", transform=ax.transAxes)
    ax.spines[["top", "right", "bottom"]].set_visible(False)


def costs(result: Any, ax: Axes) -> None:
    """The cost of each item."""
    bars(ax, result.costs, f"Cost: {result.objective:,.0f}")


def convergence(result: Result, ax: Axes) -> None:
    """The best objective over time, and the bound."""
    seconds, values = zip(*(result.history or [(0.0, result.objective)]), strict=True)
    ax.step([*seconds, result.runtime], [*values, values[-1]], where="post", color="#4c72b0")
    ax.plot(result.runtime, result.objective, "o", color="#4c72b0")
    if result.bound is not None:
        ax.axhline(result.bound, color="gray", linestyle="--", label="Lower bound")
        ax.legend(fontsize=8)
    ax.yaxis.set_major_formatter(StrMethodFormatter(THOUSANDS))
    ax.set(title="Convergence", xlabel="Seconds", ylabel="Best so far")
    ax.set_xlim(0, 1.05 * result.runtime or 1)
