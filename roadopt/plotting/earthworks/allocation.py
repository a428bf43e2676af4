"""Drawings of an earthwork allocation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from roadopt.plotting.charts import CUT, FILL, costs
from roadopt.problems.earthworks.allocation import AllocationResult


def mass_haul(result: AllocationResult, ax: Axes) -> None:
    """The running surplus of soil, before and after the pits."""
    table = result.mass_haul
    problem = result.problem
    stations = table["station"].values
    mass = table["mass"].values
    ax.plot(stations, mass, color="black", label="Cut less fill")
    made = result.moves["volume"] * result.moves["material"].map(
        {m.name: (1 - m.shrinkage) * m.fit_for_fill for m in problem.materials}
    )
    balanced = mass.copy()
    for pit in problem.pits:
        net = (
            made[result.moves["origin"] == pit.name].sum()
            - made[result.moves["destination"] == pit.name].sum()
        )
        if net:
            balanced += net * (stations >= pit.station)
            ax.axvline(pit.station, color="gray", linestyle=":")
            style: dict[str, Any] = {"rotation": 90, "va": "bottom", "ha": "right", "fontsize": 8}
            ax.annotate(
                f"{pit.name}: {net:+,.0f} m³ ",
                (pit.station, 0.02),
                xycoords=("data", "axes fraction"),
                **style,
            )
    for label, colour, where in (
        ("Hauled forward", CUT, balanced > 0),
        ("Hauled back", FILL, balanced < 0),
    ):
        ax.fill_between(
            stations, balanced, where=where, interpolate=True, color=colour, alpha=0.5, label=label
        )
    ax.axhline(0, color="gray", linewidth=0.6)
    ax.set(title="Mass-haul diagram", xlabel="Station (m)", ylabel="Compacted m³")
    ax.legend(fontsize=8)


def volumes(result: AllocationResult, ax: Axes) -> None:
    """Cut and fill of each section."""
    problem = result.problem
    order = np.argsort(result.problem.stations)
    for label, colour, amounts in (
        ("Cut (bank)", CUT, problem.cut),
        ("Fill (compacted)", FILL, -problem.fill),
    ):
        ax.fill_between(
            problem.stations[order],
            amounts.sum(axis=0)[order],
            step="mid",
            color=colour,
            label=label,
            lw=0,
        )
    ax.set(title="Volumes by section", xlabel="Station (m)", ylabel="m³")
    ax.legend(fontsize=8)


KINDS = {"mass_haul": mass_haul, "volumes": volumes, "costs": costs}
OVERVIEW = [["mass_haul"] * 3, ["volumes", "volumes", "costs"]]
