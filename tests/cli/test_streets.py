import pandas as pd
import pytest
from click.testing import CliRunner

from roadopt.cli import main
from tests.scenes import town


@pytest.mark.parametrize(
    ("more", "crews"), [("--start 500000 5000000 --crews 2", 2), ("--lots 3 --mode walk", 3)]
)
def test_route(tmp_path, monkeypatch, more, crews):
    monkeypatch.chdir(tmp_path)
    town(1, 4).to_geodataframe().to_file("town.gpkg")
    done = CliRunner().invoke(
        main, f"route town.gpkg {more} -o a.csv -o a.gpx --plot a.png".split()
    )
    assert done.exit_code == 0, done.output
    assert pd.read_csv("a.csv")["crew"].nunique() == crews
