"""The commands that work on streets."""

from typing import Any

import click

from roadopt.cli.shared import (
    objective,
    options,
    point,
    solve_and_write,
    solving,
    taken,
    with_prices,
)

on_streets = options(
    click.argument("streets"),
    click.option("--layer", help="Of a file that has several."),
    click.option("--crs", help="If the file doesn't say."),
    click.option("--xy-unit", help="Of the coordinates, such as ft, if the file doesn't say."),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="Of a table that leaves it in doubt."
    ),
    click.option("--sheet", help="Of a workbook that has several."),
    click.option("--encoding", help="Of a CSV file or a shapefile, such as cp1250."),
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
    from roadopt.io.streets.read import read_streets

    codes: dict[str, dict[str, str]] = {}
    for key, meaning in _pairs(settings.pop("codes"), "--code").items():
        role, _, code = key.partition(":")
        codes.setdefault(role, {})[code] = meaning
    network = read_streets(
        settings.pop("streets"),
        mode,
        columns={k: v or None for k, v in _pairs(settings.pop("columns"), "--column").items()},
        units=_pairs(settings.pop("units"), "--unit"),
        codes=codes,
        **taken(settings, "layer", "crs", "xy_unit", "decimal", "sheet", "encoding"),
    )
    if settings.pop("largest_component"):
        whole = len(network.streets)
        network = network.largest_component()
        click.echo(f"Left out {whole - len(network.streets):,} of {whole:,} streets.")
    return network


for_crews = options(
    on_streets,
    click.option(
        "--mode", type=click.Choice(["drive", "walk"]), default="drive", show_default=True
    ),
    click.option("--within", help="Vector file of polygons; only the streets in them are served."),
    click.option("--done", multiple=True, help="GPX track whose streets are done. Repeatable."),
    click.option("--u-turn-cost", default=0.0, help="In the unit that is minimised."),
    click.option("--crossing-turn-cost", default=0.0, help="For a turn across traffic, likewise."),
    click.option("--drives-on", type=click.Choice(["right", "left"]), default="right"),
    click.option("--max-points", type=int, help="Of a GPX track; longer ones are split."),
)


def _work_from(settings: dict[str, Any]) -> dict[str, Any]:
    """The fields that the options of `for_crews` give; they are taken out of ``settings``."""
    from roadopt.io.streets.gpx import mark_done

    network = network_from(settings, settings.pop("mode"))
    if (area := settings.pop("within")) is not None:
        network = network.required_within(area)
    if tracks := settings.pop("done"):
        network = mark_done(network, list(tracks))
    names = ("u_turn_cost", "crossing_turn_cost", "drives_on", "objective", "minimise")
    return {"network": network} | taken(settings, *names)


@click.command()
@for_crews
@point("--start", "In the CRS of the file; longitude and latitude for OSM.")
@point("--end", "By default the route is closed.")
@click.option("--crews", default=1, help="Crews that leave from the start.")
@click.option("--lots", type=int, help="Divide the streets into this many lots.")
@objective("distance", "time")
@solving
def route(start: Any, end: Any, crews: int, lots: int | None, **settings: Any) -> None:
    """Route crews along every street of a map. Write .gpx for a track, .xlsx for directions."""
    from roadopt.problems.streets.district import DistrictProblem
    from roadopt.problems.streets.postman import PostmanProblem

    if lots is not None and (start or end or crews > 1):
        raise click.UsageError(
            "--lots gives each lot a closed route of its own; leave out --start, --end and --crews."
        )
    shared = _work_from(settings)
    problem = (
        PostmanProblem(start=start, end=end, crews=crews, **shared)
        if lots is None
        else DistrictProblem(lots=lots, **shared)
    )
    solve_and_write(problem, **settings)


@click.command()
@for_crews
@point("--depot", "In the CRS of the file; longitude and latitude for OSM.", required=True)
@point("--tip", "Where vehicles unload. Repeatable.", multiple=True)
@point("--store", "Where vehicles refill. Repeatable.", multiple=True)
@click.option("--site-minutes", default=0.0, help="Of each visit to a tip or a store.")
@click.option("--demand", default="demand", show_default=True, help="Column of the streets.")
@click.option(
    "--capacity", type=float, help="In the unit of the demand. Without it, nothing is loaded."
)
@click.option("--vehicles", "count", type=int, help="By default as many as are needed.")
@click.option("--shift-hours", type=float)
@click.option("--speed", "speed_kmh", type=float, help="km/h when passing, at most.")
@click.option("--service-speed", "service_speed_kmh", type=float, help="km/h when serving.")
@objective("distance", "time", "cost")
@click.option("--minimise", type=click.Choice(["length", "time"]), hidden=True)
@with_prices
@solving
def fleet(
    depot: Any, tip: Any, store: Any, site_minutes: float, demand: str, **settings: Any
) -> None:
    """Route vehicles with loads and shifts along every street. A project file takes mixed fleets."""
    from roadopt.models.fleet import FleetSite, Vehicle
    from roadopt.problems.streets.fleet import FleetRoutingProblem

    own = taken(settings, *Vehicle.model_fields)
    if not {"capacity", "shift_hours"} & own.keys():
        raise click.UsageError("Give --capacity, --shift-hours or both. Without them, use 'route'.")
    sites = [FleetSite(at=at, minutes=site_minutes) for at in tip]
    sites += [FleetSite(at=at, minutes=site_minutes, kind="store") for at in store]
    problem = FleetRoutingProblem(
        **_work_from(settings),
        depot=depot,
        fleet=(Vehicle(**{"count": None} | own),),
        sites=tuple(sites),
        demand=demand if "capacity" in own else None,
    )
    solve_and_write(problem, **settings)
