import json
from pathlib import Path

import numpy as np
import pytest

import roadopt as ro
from benchmarks.road_cases import case
from tests.scenes import assert_legal, brute_force_volumes
from tests.standard_scenes import as_released, assert_keeps_standard, brute_force_quantities

RELEASES = Path(__file__).parent / "release"
PLAIN = json.loads((RELEASES / "format1/real_roads.json").read_text())
STANDARD = json.loads((RELEASES / "format2/real_roads.json").read_text())
TENTH = ro.AlignmentAnnealing(effort=0.1, corridors=4)


def ceiling(released):
    """The release's dearest seed with this effort, and once more its spread, since the search is random.

    At full effort, `benchmarks/reliability.py` compares the means.
    """
    costs = released["tenth"]
    return max(costs) * max(max(costs) / min(costs), 1.02)


@pytest.mark.parametrize("name", PLAIN)
def test_real_cases_are_legal_cheap_and_measured_right(data, name):
    result = ro.solve(case(name), TENTH)
    assert_legal(result)
    assert result.objective < ceiling(PLAIN[name])
    if name != "tujunga":  # its slopes cover too much ground for a fine grid
        volumes = brute_force_volumes(result, result.problem.road.width / 9)
        assert (result.cut_volume, result.fill_volume) == pytest.approx(volumes, rel=0.03)


@pytest.mark.parametrize("name", STANDARD)
def test_real_standard_roads_are_legal_and_cheap(data, tmp_path, name):
    result = ro.solve(as_released(case(name, standard=True), tmp_path), TENTH)
    result.problem.check(result)
    assert result.objective < ceiling(STANDARD[name])


@pytest.mark.parametrize("name", ["spearfish", "quebec", "tirol"])
def test_standard_roads_keep_their_rules_and_are_measured_right(data, name):
    problem = case(name, standard=True)
    # The brute force knows only straight slopes. The others are tested against closed forms.
    road = problem.road.replace(slopes={"steepen_over_rock": None, "bench_height": None})
    result = ro.solve(problem.replace(road=road, rock_depth=1.5), TENTH)
    assert_keeps_standard(result)
    stated = result.quantities.set_index("item")["quantity"]
    for item, quantity in brute_force_quantities(result, result.problem.road.width / 12).items():
        assert stated[item] == pytest.approx(quantity, rel=0.03), item


def test_clothoids_match_published_tables(data):
    tables = sorted((data / "survey/clothoid_tables").glob("*.txt"))
    assert len(tables) == 8
    for path in tables:
        length, first, last = (float(part) for part in path.stem.split("_")[1:4])
        station, x, y = np.loadtxt(path).T[:3]
        element = (0, length, 0, 0, 0, 1 / first, (1 / last - 1 / first) / length)
        pose = ro.HorizontalAlignment.from_elements([element]).at(station)
        assert np.hypot(pose.x - x, pose.y - y).max() < 1e-6, path.name


def test_feet_and_holes(data):
    channel = data / "terrain/muncie_channel_5ftUS.tif"
    assert np.nanmax(ro.read_terrain(channel, z_unit="us-ft").read()) == pytest.approx(
        949 * 0.3048, abs=0.5
    )
    assert np.isnan(ro.read_terrain(data / "terrain/mackay_holes_300m.tif").read()).sum() == 10
