import pandas as pd
from click.testing import CliRunner

from roadopt.cli import main


def test_haul_writes_driver_sheets_or_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("station;cut;fill\n0;80;0\n200;0;40\n")
    command = "haul a.csv --capacity 10 --swell 0.25 -o a.xlsx"
    assert "WasteSite" in CliRunner().invoke(main, command.split()).output
    done = CliRunner().invoke(main, f"{command} --waste 0 500".split())
    assert done.exit_code == 0, done.output
    sheet = pd.read_excel("a.xlsx", "vehicle_0")
    assert sheet.groupby("tip_at")["loads"].sum().to_dict() == {"0+200": 5, "waste site 1": 5}
