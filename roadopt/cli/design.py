"""The command that chooses lane changes."""

from typing import Any

import click

from roadopt.cli.shared import solve_and_write, solving, taken
from roadopt.cli.streets import network_from, on_streets


@click.command()
@on_streets
@click.option("--budget", type=float, required=True, help="Lane-metres.")
@click.option(
    "--objective",
    type=click.Choice(["time", "density", "equilibrium"]),
    default="time",
    show_default=True,
)
@click.option(
    "--vehicles",
    type=float,
    help="On the network (density), or trips an hour by a gravity model (equilibrium).",
)
@click.option(
    "--chain",
    type=click.Choice(["lanes", "shares"]),
    default="lanes",
    show_default=True,
    help="For density.",
)
@click.option("--trips", help="A trip table: CSV, xlsx, OMX, or TNTP with a TNTP network.")
@solving
def design(
    budget: float,
    objective: str,
    vehicles: float | None,
    chain: Any,
    trips: str | None,
    **settings: Any,
) -> None:
    """Choose the lanes to reverse, add or remove within a budget."""
    from roadopt.costs.traffic.objectives import Equilibrium, MeanTravelTime, Objective, PeakDensity
    from roadopt.io.streets.tntp import read_tntp
    from roadopt.io.traffic import read_demand
    from roadopt.models.traffic.demand import Demand
    from roadopt.problems.traffic.design import NetworkDesignProblem

    goal: Objective = MeanTravelTime()
    demand: Demand | None
    if trips and not trips.lower().endswith((".csv", ".xlsx", ".omx")):
        network, demand = read_tntp(settings.pop("streets"), trips)
        taken(settings, "layer", "crs", "xy_unit", "largest_component", "columns", "units", "codes")
    else:
        network = network_from(settings, "drive")
        demand = read_demand(trips) if trips else None
    if objective == "equilibrium" and demand is not None:
        goal = Equilibrium(demand)
    elif objective != "time":
        if vehicles is None:
            raise click.UsageError(f"--objective {objective} needs --vehicles.")
        if objective == "density":
            goal = PeakDensity(vehicles, chain=chain)
        else:
            goal = Equilibrium(Demand.gravity(network, vehicles))
    problem = NetworkDesignProblem(network=network, budget=budget, objective=goal)
    solve_and_write(problem, **settings)
