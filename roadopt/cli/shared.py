"""Options and steps that the commands share. The library loads only once a command runs."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def options(*decorators: Decorator) -> Decorator:
    """Several click decorators as one."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def point(name: str, text: str, **more: Any) -> Decorator:
    """An option that takes X Y."""
    return click.option(name, type=(float, float), metavar="X Y", help=text, **more)


solving = options(
    click.option("-o", "--output", multiple=True, help="File to write, by its suffix. Repeatable."),
    click.option("--plot", "figure", help="Picture to write (.png, .svg or .pdf)."),
    click.option("--solver", default="auto", show_default=True),
    click.option("--seed", default=0, show_default=True),
    click.option("--time-limit", type=float, help="Seconds."),
)
on_terrain = options(
    click.argument("dem", nargs=-1, required=True),
    click.option("--z-unit", help="Unit of the heights (m, ft, us-ft), if the file doesn't say."),
    click.option("--crs", help="CRS of the DEM, if the file doesn't say."),
    point("--start", "In the CRS of the DEM.", required=True),
    point("--via", "A point to pass. Repeatable.", multiple=True),
    click.option("--forbidden", multiple=True, help="Vector file of barred areas. Repeatable."),
)


def given(**values: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def solve_and_write(
    problem: Any, output: Sequence[str | Path], figure: str | Path | None, **settings: Any
) -> None:
    """Solve, print the summary and write the files, whose names are checked first."""
    from matplotlib.backend_bases import FigureCanvasBase

    from roadopt.io.files import check_target, replacing
    from roadopt.output import check_format, write
    from roadopt.plotting.plot import draw
    from roadopt.solvers.solve import solve

    for path in output:
        check_format(check_target(path))
    if (
        figure
        and check_target(figure).suffix[1:].lower()
        not in FigureCanvasBase.get_supported_filetypes()
    ):
        raise click.BadParameter("end it in .png, .svg or .pdf.", param_hint="--plot")
    result = solve(problem, **settings)
    click.echo(result)
    for path in output:
        click.echo(f"Wrote {write(result, path)}")
    if figure:
        with replacing(figure) as draft:
            draw(result, None, shown=False).savefig(draft, dpi=110)
        click.echo(f"Wrote {figure}")
