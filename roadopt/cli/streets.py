"""The commands that work on streets."""

from typing import Any

import click

from roadopt.cli.shared import options, point, solve_and_write, solving

on_streets = options(
    click.argument("streets"),
    click.option("--layer", help="Of a file that has several."),
    click.option("--crs", help="If the file doesn't say."),
    click.option(
        "--column", "columns", multiple=True, metavar="ROLE=HEADING", help="Such as oneway=TRAFFIC."
    ),
    click.option("--unit", "units", multiple=True, metavar="WHAT=UNIT", help="Such as length=ft."),
    click.option(
        "--code",
        "codes",
        multiple=True,
        metavar="ROLE:CODE=MEANING",
        help="Such as oneway:N=closed.",
    ),
    click.option(
        "--largest-component", is_flag=True, help="Leave out streets that cannot be reached."
    ),
)


def _pairs(texts: tuple[str, ...], flag: str) -> dict[str, str]:
    if wrong := [text for text in texts if "=" not in text]:
        raise click.UsageError(f"{flag} {wrong[0]} lacks its '='.")
    return dict(text.split("=", 1) for text in texts)


def network_from(settings: dict[str, Any], mode: Any) -> Any:
    """The network that the options of `on_streets` name; they are taken out of ``settings``."""
    from roadopt.io.streets import read_streets

    codes: dict[str, dict[str, str]] = {}
    for key, meaning in _pairs(settings.pop("codes"), "--code").items():
        role, _, code = key.partition(":")
        codes.setdefault(role, {})[code] = meaning
    network = read_streets(
        settings.pop("streets"),
        mode,
        layer=settings.pop("layer"),
        crs=settings.pop("crs"),
        columns={k: v or None for k, v in _pairs(settings.pop("columns"), "--column").items()},
        units=_pairs(settings.pop("units"), "--unit"),
        codes=codes,
    )
    if settings.pop("largest_component"):
        whole, network = len(network.streets), network.largest_component()
        click.echo(f"Left out {whole - len(network.streets):,} of {whole:,} streets.")
    return network


@click.command()
@on_streets
@click.option("--mode", type=click.Choice(["drive", "walk"]), default="drive", show_default=True)
@point("--start", "In the CRS of the file; longitude and latitude for OSM.")
@point("--end", "By default the route is closed.")
@click.option("--crews", default=1, help="Crews that leave from the start.")
@click.option("--lots", type=int, help="Divide the streets into this many lots.")
@click.option("--u-turn-cost", default=0.0, help="Metres.")
@solving
def route(
    mode: str,
    start: Any,
    end: Any,
    crews: int,
    lots: int | None,
    u_turn_cost: float,
    **settings: Any,
) -> None:
    """Route crews along every street of a map. Write .gpx for a track, .xlsx for directions."""
    from roadopt.problems.district import DistrictProblem
    from roadopt.problems.postman import PostmanProblem

    if lots is not None and (start or end or crews > 1):
        raise click.UsageError(
            "--lots gives each lot a closed route of its own; leave out --start, --end and --crews."
        )
    shared = {"network": network_from(settings, mode), "u_turn_cost": u_turn_cost}
    problem = (
        PostmanProblem(start=start, end=end, crews=crews, **shared)
        if lots is None
        else DistrictProblem(lots=lots, **shared)
    )
    solve_and_write(problem, **settings)
