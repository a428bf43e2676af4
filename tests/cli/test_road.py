import geopandas as gpd
import pytest
from click.testing import CliRunner

import roadopt as ro
from roadopt.cli import main
from tests.scenes import hills


@pytest.fixture
def align(tmp_path):
    hills(1, 3, origin=(500_000, 0), crs=32633).elevation.rio.to_raster(tmp_path / "dem.tif")
    ends = ["--start", "500080", "80", "--end", "500200", "200", "--road", "forest"]
    return lambda *more: CliRunner().invoke(
        main, ["align", str(tmp_path / "dem.tif"), *ends, *map(str, more)]
    )


def test_align_writes_the_road(align, tmp_path):
    done = align("-o", tmp_path / "road.gpkg", "--plot", tmp_path / "road.png", "--time-limit", 2)
    assert done.exit_code == 0, done.output
    line = gpd.read_file(tmp_path / "road.gpkg", layer="centreline").geometry[0]
    assert line.coords[-1][:2] == pytest.approx((500_200, 200))
    assert (tmp_path / "road.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--max-grade", 5], "write max_grade=0.05"),
        (["-o", "a.doc"], "no format"),
        (["--via", 1, 1], "off the terrain"),
    ],
)
def test_mistakes_get_a_message_and_no_traceback(align, more, message):
    done = align(*more)
    assert (done.exit_code, type(done.exception)) == (1, SystemExit)
    assert message in done.output
    assert "pydantic" not in done.output


@pytest.mark.slow
def test_align_takes_a_standard(tmp_path):
    hills(1, 3, cell=10, origin=(500_000, 0), crs=32633).elevation.rio.to_raster(
        tmp_path / "dem.tif"
    )
    command = [
        "align",
        str(tmp_path / "dem.tif"),
        "--start",
        "500150",
        "150",
        "--end",
        "500500",
        "400",
    ]
    command += [
        "--standard",
        "dner",
        "--road-class",
        "IV",
        "--relief",
        "mountainous",
        "--rock-depth",
        "1",
    ]
    done = CliRunner().invoke(main, [*command, "--time-limit", "3", "-o", str(tmp_path / "a.json")])
    assert done.exit_code == 0, done.output
    problem = ro.load(tmp_path / "a.json").problem
    assert (problem.road.design_speed_kmh, problem.road.width, problem.rock_depth) == (30, 7.6, 1)
    assert "planning prices" in done.output
    assert "not both" in CliRunner().invoke(main, [*command, "--road", "forest"]).output


@pytest.mark.slow
def test_demo(tmp_path):
    done = CliRunner().invoke(main, ["demo", "-o", str(tmp_path), "--time-limit", "6"])
    assert done.exit_code == 0, done.output
    assert 9_000 < gpd.read_file(tmp_path / "road.gpkg", layer="centreline").length[0] < 16_000
