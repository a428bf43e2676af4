"""The command that plans a road's haulage."""

from typing import Any

import click

from roadopt.cli.shared import Decorator, objective, solve_and_write, solving, taken, with_prices


def _pit(name: str, text: str) -> Decorator:
    return click.option(
        name, type=(float, float), metavar="STATION ACCESS", multiple=True, help=text
    )


@click.command()
@click.argument("sections")
@click.option("--capacity", type=float, required=True, help="Loose m³ in a load.")
@click.option("--vehicles", "count", default=1, show_default=True)
@click.option("--max-loads", type=int, help="For each vehicle.")
@click.option("--min-haul", default=0.0, help="Metres.")
@click.option("--max-haul", type=float, help="Metres.")
@click.option("--speed", "speed_kmh", default=30.0, show_default=True, help="km/h.")
@click.option("--swell", default=0.0, help="A fraction: loose over bank volume, less 1.")
@click.option("--shrinkage", default=0.0, help="A fraction: 1 less compacted over bank volume.")
@_pit("--borrow", "A borrow pit, in metres.")
@_pit("--waste", "A waste site, in metres.")
@objective("distance", "time", "cost", default="distance")
@with_prices
@click.option(
    "--kind",
    type=click.Choice(["areas", "volumes"]),
    help="What the table holds, if it doesn't say.",
)
@click.option(
    "--unit", type=click.Choice(["m", "ft", "us-ft"]), help="Of the table, if it doesn't say."
)
@click.option("--station-length", type=float, help="Of one whole station, such as 20 for estacas.")
@click.option("--decimal", type=click.Choice([".", ","]))
@click.option("--sheet", help="Worksheet of an xlsx file.")
@solving
def haul(sections: str, borrow: Any, waste: Any, objective: str, **options: Any) -> None:
    """Allocate the earthworks of a table of sections, and route the vehicles.

    Write -o sheets.xlsx for a sheet for each driver.
    """
    from roadopt.io.earthworks.sections import read_sections
    from roadopt.models.earthworks import BorrowPit, HaulClass, Material, WasteSite
    from roadopt.models.fleet import Vehicle
    from roadopt.problems.earthworks.allocation import AllocationProblem
    from roadopt.problems.earthworks.haul import HaulProblem
    from roadopt.solvers.solve import solve

    reading = taken(options, "kind", "unit", "station_length", "decimal", "sheet")
    table = read_sections(sections, **reading)
    vehicle = Vehicle(**taken(options, *Vehicle.model_fields))
    kinds = ("borrow pit", BorrowPit, borrow), ("waste site", WasteSite, waste)
    pits = [
        kind(name=f"{name} {k}", station=station, access_distance=access)
        for name, kind, places in kinds
        for k, (station, access) in enumerate(places, 1)
    ]
    # Soil that stays in its section is pushed, not hauled.
    classes = [
        HaulClass(min_distance=vehicle.min_haul, max_distance=vehicle.max_haul),
        HaulClass(name="in place", max_distance=0),
    ]
    materials = [Material(**taken(options, "swell", "shrinkage"))]
    soil = AllocationProblem(sections=table, pits=pits, materials=materials, haul_classes=classes)
    allocation = solve(soil)
    click.echo(allocation)
    problem = HaulProblem.from_allocation(allocation, fleet=[vehicle], objective=objective)
    solve_and_write(problem, **options)
