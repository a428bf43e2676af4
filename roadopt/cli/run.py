"""The command that runs a project file."""

import click

from roadopt.cli.shared import solve_and_write


@click.command()
@click.argument("project")
def run(project: str) -> None:
    """Solve the job of a TOML project file, and write its output."""
    from roadopt.io.project import read_project

    found = read_project(project)
    solve_and_write(
        found.problem,
        found.output,
        found.plot,
        output_crs=found.output_crs,
        output_unit=found.output_unit,
        max_points=found.max_points,
        solver=found.solver,
        seed=found.seed,
        time_limit=found.time_limit,
    )
