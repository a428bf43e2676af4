import pandas as pd
import pytest
from click.testing import CliRunner

from roadopt.cli import main
from tests.scenes import town


@pytest.mark.parametrize("objective", ["time", "density", "equilibrium"])
def test_design(tmp_path, monkeypatch, objective):
    monkeypatch.chdir(tmp_path)
    town(2, 4, oneway=0.4).to_geodataframe().to_file("town.gpkg")
    command = (
        f"design town.gpkg --budget 150 --objective {objective} --vehicles 3000 -o a.csv -o "
        "a.gpkg --plot a.png"
    )
    done = CliRunner().invoke(main, command.split())
    assert done.exit_code == 0, done.output
    assert 0 < pd.read_csv("a.csv")["cost"].sum() <= 150
