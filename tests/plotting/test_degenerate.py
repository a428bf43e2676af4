"""Results with next to nothing in them are drawn and written like any other."""

import re

import ezdxf
import geopandas as gpd
import numpy as np
import pytest
from matplotlib.figure import Figure

import roadopt as ro
from roadopt.plotting.plot import drawings
from tests.degenerate import DEGENERATE, X, Y

pytestmark = pytest.mark.filterwarnings("error:No artists", "error::RuntimeWarning")
TEXTS = (".gpx", ".xml", ".dxf")
#: What a result may say in place of a file for which it has nothing.
REFUSALS = "whole designed road|has no raster|no coordinates|no branch|does not hold lines"


@pytest.mark.slow
@pytest.mark.parametrize("name", DEGENERATE)
def test_every_drawing_and_format(name, tmp_path):
    result = DEGENERATE[name]()
    for kind in drawings(result).KINDS:
        ax = Figure().add_subplot()
        ro.plot(result, kind, ax=ax)
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    for suffix in (".gpkg", ".tif", *TEXTS):
        try:
            path = ro.write(result, tmp_path / f"a{suffix}")
        except ro.InputError as error:
            assert re.search(REFUSALS, str(error))
            continue
        assert suffix not in TEXTS or not re.search(r"\b(nan|inf)\b", path.read_text("utf-8"))


def test_a_road_that_is_all_tunnel(tmp_path):
    road = DEGENERATE["all tunnel"]()
    left, right = ro.plot(road, "plan").axes[0].get_xlim()
    assert left < X + 100 and right > X + 300
    assert road.cut_fill().isnull().all()
    assert (road.built_ground(10) == 100).all()
    layers = gpd.list_layers(ro.write(road, tmp_path / "a.gpkg"))
    assert set(layers["name"]) == {"centreline", "stations", "tunnels"}


def test_a_network_whose_targets_were_all_skipped_shows_them_and_the_road():
    bottom, top = ro.plot(DEGENERATE["all skipped"](), "plan").axes[0].get_ylim()
    assert bottom < Y + 20 and top > Y + 350


def test_paths_of_no_length_side_by_side():
    left, right = ro.plot([DEGENERATE["one cell"]()] * 2, "plan").axes[0].get_xlim()
    assert left < X + 55 < right


def test_a_drawing_is_sound_and_its_rings_repeat_no_vertex(road, tmp_path):
    drawing = ezdxf.readfile(ro.write(road, tmp_path / "a.dxf"))
    audit = drawing.audit()
    assert not audit.errors and not audit.fixes
    rings = drawing.modelspace().query('LWPOLYLINE[layer=="FOOTPRINT"]')
    assert rings and all(ring.closed and tuple(ring[0]) != tuple(ring[-1]) for ring in rings)
