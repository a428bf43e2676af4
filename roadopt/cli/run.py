"""The command that runs a project file."""

import click

from roadopt.cli.shared import solve_and_write


@click.command()
@click.argument("project")
def run(project: str) -> None:
    """Solve the job of a TOML project file, and write its output."""
    from roadopt.io.project import read_project

    solve_and_write(**dict(read_project(project)))
