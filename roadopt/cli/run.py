"""The command that runs a project file."""

import click

from roadopt.cli.shared import overwriting, solve_and_write


@click.command()
@click.argument("project")
@overwriting
def run(project: str, overwrite_input: bool) -> None:
    """Solve the job of a TOML project file, and write its output."""
    from roadopt.io.project import read_project

    settings = dict(read_project(project))
    settings["overwrite_input"] |= overwrite_input
    solve_and_write(**settings)
