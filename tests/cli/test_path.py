import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner

from roadopt.cli import main
from tests.scenes import flat


def test_path_writes_the_line_and_the_surface(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flat(origin=(500_000, 0), crs=32633).elevation.rio.to_raster("dem.tif")
    command = "path dem.tif --start 500002 2 --end 500302 2 --neighbours 8 --friction dem.tif"
    done = CliRunner().invoke(main, f"{command} -o a.csv -o a.gpkg --surface a.tif".split())
    assert done.exit_code == 0, done.output
    assert pd.read_csv("a.csv")["cost"].iloc[-1] == pytest.approx(300 * 101)
    with rasterio.open("a.tif") as file:
        assert file.descriptions == ("cost", "direction")
        assert file.read()[:, -1, 0] == pytest.approx([300 * 101, 90])
