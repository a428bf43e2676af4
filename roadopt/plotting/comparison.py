"""Drawings of a comparison of solvers."""

from matplotlib.axes import Axes

from roadopt.solvers.compare import Comparison


def _bars(comparison: Comparison, ax: Axes, column: str, scale: float, title: str) -> None:
    values = comparison.table[column].astype(float) * scale
    drawn = ax.barh(values.index, values.fillna(0), color="#4c72b0")
    ax.bar_label(
        drawn, [f"{value:,.2f}".replace("nan", "none") for value in values], padding=3, fontsize=8
    )
    ax.margins(x=0.2)
    ax.set(title=title, xlim=(0, None), ylim=(len(values) - 0.5, -0.5))


def cost(comparison: Comparison, ax: Axes) -> None:
    """How far each answer lies above the best."""
    _bars(comparison, ax, "above_best", 100, "Above the best answer, %")


def gap(comparison: Comparison, ax: Axes) -> None:
    """How far each answer may be from the optimum."""
    _bars(comparison, ax, "gap", 100, "Gap to the best bound, %")


def time(comparison: Comparison, ax: Axes) -> None:
    """How long each solver took."""
    _bars(comparison, ax, "seconds", 1, "Seconds")


KINDS = {"cost": cost, "gap": gap, "time": time}
OVERVIEW = [["cost", "gap", "time"]]
SIZE = (12, 3.5)
