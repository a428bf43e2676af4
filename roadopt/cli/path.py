"""The command that finds a least-cost path."""

from typing import Any

import click

from roadopt.cli.points import CommandWithPoints
from roadopt.cli.shared import (
    given,
    ground_from,
    on_terrain,
    place,
    solve_and_write,
    solving,
    taken,
)


@click.command(cls=CommandWithPoints)
@on_terrain
@place("--end", "As --start. Repeatable: the cheapest to reach wins.", required=True, multiple=True)
@click.option(
    "--cost",
    type=click.Choice(["road", "canal", "pipeline", "walker"]),
    default="road",
    show_default=True,
)
@click.option("--max-grade", type=float, help="A fraction; for a road or a pipeline.")
@click.option("--neighbours", type=click.Choice([8, 16, 32, 48]), default=16, show_default=True)
@click.option("--friction", multiple=True, help="Raster of prices per metre. Repeatable.")
@click.option("--turn-cost", default=0.0, help="Per radian.")
@click.option("--min-radius", default=0.0, help="Metres.")
@click.option("--surface", help="GeoTIFF to write: the cost to the end, and the direction.")
@solving
def path(
    cost: str,
    max_grade: float | None,
    friction: tuple[str, ...],
    surface: str | None,
    **options: Any,
) -> None:
    """Find the least-cost path of a road, canal, pipeline or walker over a DEM."""
    from roadopt.io.files import check_target
    from roadopt.io.ground.rasters import read_raster
    from roadopt.models.path import SlopeCost
    from roadopt.output import write
    from roadopt.problems.path.problem import PathProblem
    from roadopt.solvers.path.surfaces import cost_surface

    if max_grade is not None and cost not in ("road", "pipeline"):
        raise click.BadParameter(f"a {cost} has no such limit.", param_hint="--max-grade")
    if surface:
        check_target(surface)
    problem = PathProblem(
        cost=getattr(SlopeCost, cost)(**given(max_grade=max_grade)),
        friction=[read_raster(file) for file in friction],
        **ground_from(options) | taken(options, *PathProblem.model_fields),
    )
    solve_and_write(problem, later=[surface] if surface else [], **options)
    if surface:
        asked = options["output_crs"]
        unit = options["output_unit"]
        surface_crs = problem.terrain.source_crs if asked == "source" else asked
        own = {"crs": surface_crs, "unit": unit, "overwrite_input": options["overwrite_input"]}
        click.echo(f"Wrote {write(cost_surface(problem), surface, **own)}")
