"""The sheets and the report of a road."""

import itertools
import re

import numpy as np
import pypdf
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from shapely import affinity

import roadopt as ro
from roadopt.io.road.export import RoadExport
from roadopt.plotting.road.sheets.book import sheet_figures
from roadopt.plotting.road.sheets.paper import Box, Paper
from tests.examples import EXAMPLES


def outlines(figure):
    """Of each text on a sheet, as Matplotlib measures it."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    for text in figure.axes[0].get_children():
        if isinstance(text, Text) and text.get_text():
            angle = text.get_rotation()
            anchor = text.get_transform().transform(text.get_position())
            text.set_rotation(0)
            box = shapely.box(*text.get_window_extent(renderer).extents).buffer(-0.5)
            yield text.get_text(), affinity.rotate(box, angle, tuple(anchor))


@pytest.mark.parametrize(
    ("name", "crs"), [("switchback", None), ("highway", "+proj=utm +zone=33 +units=ft")]
)
def test_no_label_collides_and_none_is_missing(request, name, crs):
    road = request.getfixturevalue(name)
    written = set()
    export = RoadExport(road, crs, step=500 if crs else 100)
    for figure in sheet_figures(export, name):
        texts, boxes = zip(*outlines(figure), strict=True)
        one, other = shapely.STRtree(boxes).query(boxes, "intersects")
        assert not [(texts[i], texts[j]) for i, j in zip(one, other, strict=True) if i < j]
        assert shapely.covers(shapely.box(*figure.bbox.extents), boxes).all()
        written |= set(texts)
    kinds = road.structures["kind"].value_counts()
    assert written >= {
        f"{kind.capitalize()} {k + 1}" for kind in kinds.index for k in range(kinds[kind])
    }
    assert written >= {f"V{k + 1}" for k in range(len(road.vertical.curve_lengths))}
    for at, point in export.set_out.main_points:
        if point in ("PC", "PT", "TS", "SC", "CS", "ST"):
            assert f"{point} {export.set_out.stationing.label(at)}" in written


def test_a_surveyor_finds_the_road_from_the_printed_table(switchback, tmp_path):
    pages = pypdf.PdfReader(ro.write(switchback, tmp_path / "a.pdf", step=100, scale=2000)).pages
    assert np.array(pages[0].mediabox[2:], float) * 25.4 / 72 == pytest.approx([420, 297])
    texts = [page.extract_text() for page in pages]
    assert "1:2,000, heights" in texts[1] and f"{switchback.objective:,.0f}" in texts[-1]
    (table,) = (text for text in texts if "Bearings are from grid north" in text)
    rows = re.findall(r"(\d)\+([\d.]{7}) +[A-Za-z ]*?([\d.]{5,}) +([\d.]+) +([\d.]+) ", table)
    km, metres, x, y, z = np.array(rows, float).T
    assert len(rows) == len(switchback.set_out(100))
    stations, offsets = switchback.horizontal.locate(x, y)
    assert np.abs([offsets, stations - 1000 * km - metres]).max() < 1.5e-3
    assert z == pytest.approx(switchback.vertical.at(stations), abs=1e-3)


def test_the_plan_is_drawn_at_its_stated_scale(switchback):
    sheet = next(
        itertools.islice(sheet_figures(RoadExport(switchback, step=100, scale=2000), "a"), 1, 2)
    )
    drawn = [path for lines in sheet.axes[0].collections for path in lines.get_paths()]
    lengths = [shapely.linestrings(path.vertices).length for path in drawn if len(path) > 1]
    assert np.abs(np.array(lengths) - switchback.length / 2).min() < 0.2  # mm


def test_the_north_arrow_and_the_scale_bar_take_corners_that_the_road_leaves_free():
    paper = Paper(in_feet=False)
    paper.reserve(shapely.LineString([(0, 0), (0, 100)]).buffer(5))
    corners = [paper.free_corner(Box(0, 0, 200, 100), 20 + 10j) for _ in range(2)]
    assert corners == [180 + 90j, 180]


@pytest.mark.parametrize("scale", [0, -5, 0.001])
def test_a_wrong_scale_is_refused(switchback, tmp_path, scale):
    with pytest.raises(ro.InputError, match="1:1,000"):
        ro.write(switchback, tmp_path / "a.pdf", scale=scale)


def test_another_result_is_one_page(tmp_path):
    path = ro.write(ro.solve(EXAMPLES["PathProblem"]()), tmp_path / "a.pdf")
    assert len(pypdf.PdfReader(path).pages) == 1


def test_the_report_holds_three_views_and_their_script(highway, tmp_path):
    page = ro.write(highway, tmp_path / "a.html").read_text("utf-8")
    assert re.findall(r'<div id="(\w+)" class="plotly', page) == ["plan", "profile", "view"]
    assert page.count("* plotly.js v") == 1 and '"type":"mesh3d"' in page
    assert '"name":"Tunnel"' in page and "0+500" in page
