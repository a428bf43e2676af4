"""The command that plans a network of access roads."""

from typing import Any

import click

from roadopt.cli.points import CommandWithPoints
from roadopt.cli.shared import (
    for_roads,
    given,
    ground_from,
    on_dem,
    place,
    solve_and_write,
    solving,
    taken,
)


@click.command(cls=CommandWithPoints)
@on_dem
@click.option("--targets", required=True, help="Vector file of points or polygons, or a CSV file.")
@click.option("--targets-layer", help="Where there are several, and none is called 'targets'.")
@click.option("--volume", help="Column of the targets' m³, if it is not recognised.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="Of a CSV file that leaves it in doubt."
)
@click.option("--existing", help="Vector file of the roads that may be joined.")
@click.option("--existing-layer", help="Where there are several, and none is called 'existing'.")
@place("--entry", "A point from which to build, in place of --existing. Repeatable.", multiple=True)
@place("--exit", "Where the haul goes, on an existing road. Repeatable.", multiple=True)
@click.option("--standard", default="forest", show_default=True, help="Or your own TOML file.")
@click.option("--max-grade", type=float, help="A fraction, for both directions.")
@for_roads
@click.option("--haul", "haul_per_m3_km", type=float, help="Price of a m³ for each km.")
@click.option("--reach", type=float, help="Skidding distance in metres, for polygons.")
@click.option("--tolerance", type=float, help="Metres from a road within which a point is served.")
@click.option("--landings", is_flag=True, help="Build a pad of 20 by 40 m for each point target.")
@click.option("--skip-unreachable", is_flag=True, help="Design the rest, and list those targets.")
@click.option("--rework", type=float, help="Work on the first network found; 0 is the quickest.")
@click.option(
    "--layout-only", is_flag=True, help="Estimate the lines on a grid, and design nothing."
)
@solving
def access(**settings: Any) -> None:
    """Design the roads that reach many landings. A project file takes several classes of road."""
    from roadopt.inputs.ground import as_points
    from roadopt.io.access.read import read_roads, read_targets
    from roadopt.models.road.ground_rules import Landing
    from roadopt.models.road.spec import RoadSpec
    from roadopt.problems.access.problem import AccessProblem
    from roadopt.solvers.access.heuristics import AccessLocalSearch
    from roadopt.solvers.access.lay_out import lay_out

    take = settings.pop
    path = take("existing")
    layer = take("existing_layer")
    entries = take("entry")
    if not (path or entries):
        raise click.UsageError("Give the roads as --existing, or a point as --entry.")
    if (rework := take("rework")) is not None:
        if settings["solver"] not in ("auto", AccessLocalSearch.name):
            raise click.UsageError("--rework is for the solver local_search alone.")
        settings["solver"] = AccessLocalSearch(rework=rework)
    ground = ground_from(settings)
    terrain = ground["terrain"]
    grade = take("max_grade")
    rules = taken(settings, "width", "min_radius") | given(max_grade=grade, max_grade_down=grade)
    columns = taken(settings, "volume")
    roads = read_roads(path, layer=layer) if path else ()
    problem = AccessProblem(
        existing=(*roads, *as_points(entries, "entry", terrain)),
        targets=read_targets(
            take("targets"), layer=take("targets_layer"), columns=columns, decimal=take("decimal")
        ),
        exits=as_points(take("exit"), "exit", terrain),
        landing=Landing() if take("landings") else None,
        road=RoadSpec.standard(take("standard"), **rules),
        **ground | taken(settings, "haul_per_m3_km", "reach", "tolerance", "skip_unreachable"),
    )
    solve_and_write(problem, solve=lay_out if take("layout_only") else None, **settings)
