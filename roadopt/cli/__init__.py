"""The ``roadopt`` command."""

import warnings
from typing import Any

import click
from pydantic import ValidationError

from roadopt._version import __version__
from roadopt.cli import access, design, haul, path, precompile, revise, road, run, streets, study
from roadopt.errors import RoadoptError
from roadopt.reading.origins import recording


def _plain(error: ValidationError) -> str:
    """Pydantic's findings without its links and type codes."""
    lines = []
    for found in error.errors():
        place = ".".join(map(str, found["loc"]))
        if found["type"] == "value_error":
            lines.append(found["msg"].removeprefix("Value error, "))
        elif found["type"] == "missing":
            lines.append(f"{place} is missing.")
        elif found["type"] != "default_factory_not_called":
            lines.append(f"{place}={found['input']!r:.60}: {found['msg']}.")
    return "\n".join(lines)


class _Commands(click.Group):
    """Reports what the user can mend as a message, not a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), recording() as opened:
            ctx.obj = opened
            warnings.showwarning = lambda text, *_, **__: click.echo(f"Warning: {text}", err=True)
            try:
                return super().invoke(ctx)
            except ValidationError as error:
                raise click.ClickException(_plain(error)) from error
            except (RoadoptError, OSError, ModuleNotFoundError) as error:
                raise click.ClickException(str(error)) from error


@click.group(
    cls=_Commands,
    commands=[
        road.align,
        revise.revise,
        study.study,
        road.demo,
        access.access,
        path.path,
        haul.haul,
        streets.route,
        streets.fleet,
        design.design,
        run.run,
        precompile.precompile,
    ],
)
@click.version_option(__version__)
def main() -> None:
    """Plan roads and the work around them."""
