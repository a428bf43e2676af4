import numpy as np
import pytest

import roadopt as ro
from benchmarks.road_cases import case
from tests.scenes import assert_legal, brute_force_volumes


@pytest.mark.parametrize("name", ["spearfish", "quebec", "rioja", "zion", "tirol"])
def test_real_cases_are_legal_and_measured_right(data, name):
    result = ro.solve(case(name), ro.AlignmentAnnealing(effort=0.1, corridors=2))
    assert_legal(result)
    volumes = brute_force_volumes(result, result.problem.road.width / 9)
    assert (result.cut_volume, result.fill_volume) == pytest.approx(volumes, rel=0.03)


def test_feet_and_holes(data):
    channel = data / "terrain/muncie_channel_5ftUS.tif"
    assert np.nanmax(ro.read_terrain(channel, z_unit="us-ft").read()) == pytest.approx(
        949 * 0.3048, abs=0.5
    )
    assert np.isnan(ro.read_terrain(data / "terrain/mackay_holes_300m.tif").read()).sum() == 10
