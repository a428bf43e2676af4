"""The commands that design a road."""

from pathlib import Path
from typing import Any

import click

from roadopt.cli.points import CommandWithPoints
from roadopt.cli.shared import given, on_terrain, place, solve_and_write, solving

DEMO_START, DEMO_END = (-84.16, 36.625), (-84.245, 36.67)


@click.command(cls=CommandWithPoints)
@on_terrain
@place("--end", "As --start.", required=True)
@click.option("--standard", help="aashto, dner, forest, or the TOML file of your own standard.")
@click.option("--relief", help="Of a standard: level, rolling or mountainous.")
@click.option("--road-class", help="Of the dner standard: I, II, III or IV.")
@click.option(
    "--road",
    type=click.Choice(["highway", "mountain", "forest"]),
    help="A plain road in place of a standard one. With neither, it is a plain highway.",
)
@click.option("--rock-depth", help="Metres from the ground down to rock, or a raster file of them.")
@click.option("--speed", type=float, help="Design speed in km/h, in place of the road class's.")
@click.option("--width", type=float, help="Metres.")
@click.option("--max-grade", type=float, help="A fraction, such as 0.08.")
@click.option("--min-radius", type=float, help="Metres.")
@click.option("--water", multiple=True, help="Vector file of water to bridge. Repeatable.")
@click.option("--water-buffer", default=0.0, help="Metres on each side of water drawn as lines.")
@click.option("--start-station", help="Such as 1250 or 1+250, in the output's unit.")
@click.option("--station-length", type=float, help="What stands before the plus: 20 for estacas.")
@solving
def align(
    dem: tuple[str, ...],
    z_unit: str | None,
    crs: str | None,
    start: Any,
    end: Any,
    via: Any,
    forbidden: tuple[str, ...],
    standard: str | None,
    relief: str | None,
    road_class: str | None,
    road: str | None,
    rock_depth: str | None,
    speed: float | None,
    width: float | None,
    max_grade: float | None,
    min_radius: float | None,
    water: tuple[str, ...],
    water_buffer: float,
    start_station: str | None,
    station_length: float | None,
    **settings: Any,
) -> None:
    """Design the cheapest legal road over a DEM (one file, or its tiles)."""
    from roadopt.geometry.road.stationing import Stationing
    from roadopt.io.ground.rasters import read_raster, read_terrain
    from roadopt.io.ground.zones import read_zones
    from roadopt.models.frames import OutputFrame
    from roadopt.models.road.spec import RoadSpec
    from roadopt.problems.road.problem import AlignmentProblem

    rules = given(design_speed_kmh=speed, width=width, max_grade=max_grade, min_radius=min_radius)
    rules |= given(relief=relief, road_class=road_class)
    if standard and road:
        raise click.UsageError("Give --standard or --road, not both.")
    if not standard and (relief or road_class):
        raise click.UsageError(
            "--relief and --road-class choose within a standard. Give --standard too."
        )
    is_raster = rock_depth is not None and Path(rock_depth).suffix[1:].isalpha()
    zones = [zone for path in forbidden for zone in read_zones(path, forbidden=True)]
    zones += [zone for path in water for zone in read_zones(path, water=True, buffer=water_buffer)]
    terrain = read_terrain(dem, z_unit=z_unit, crs=crs)
    frame = OutputFrame.of(
        terrain.crs, terrain.source_crs, settings["output_crs"], settings["output_unit"]
    )
    stationing = Stationing(**given(unit=frame.unit_name, station_length=station_length))
    stationing = stationing.replace(start=stationing.value_of(start_station or "0"))
    problem = AlignmentProblem(
        stationing=stationing if start_station or station_length else None,
        road=RoadSpec.standard(standard, **rules)
        if standard
        else RoadSpec.preset(road or "highway", **rules),
        terrain=terrain,
        start=start,
        end=end,
        via=via,
        zones=tuple(zones),
        rock_depth=read_raster(str(rock_depth)) if is_raster else rock_depth,
    )
    solve_and_write(problem, **settings)


@click.command()
@click.option("-o", "--output", default="roadopt-demo", show_default=True, help="Folder to write.")
@click.option("--time-limit", type=float, help="Seconds.")
def demo(output: str, time_limit: float | None) -> None:
    """Design a 60 km/h road in the Tennessee hills, and write its figure and GeoPackage."""
    from roadopt.datasets import jacksboro
    from roadopt.models.road.spec import RoadSpec
    from roadopt.problems.road.problem import AlignmentProblem

    folder = Path(output)
    folder.mkdir(parents=True, exist_ok=True)
    click.echo("Designing the road.")
    road = RoadSpec.standard("aashto", design_speed_kmh=60, relief="mountainous")
    problem = AlignmentProblem(terrain=jacksboro(), start=DEMO_START, end=DEMO_END, road=road)
    solve_and_write(problem, [folder / "road.gpkg"], folder / "road.png", time_limit=time_limit)
