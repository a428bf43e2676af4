"""Characters that Matplotlib's own font lacks."""

import io

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from pypdf import PdfReader

import roadopt as ro
from roadopt.plotting import fonts
from tests.degenerate import access, level_road

NAME = "林道"
pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:No installed font")


@pytest.fixture
def installed(monkeypatch):
    """The paths of the machine's fonts, which are at first none beside Matplotlib's own."""
    paths = []
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    fonts._cover.cache_clear()
    yield paths
    fonts._cover.cache_clear()


def font_of_triangles(path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "one", "other"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict(zip(map(ord, NAME), ["one", "other"], strict=True)))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    names = {"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"}
    builder.setupNameTable(names)
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def named_target():
    problem = access((500_100, 5_000_022))
    return ro.lay_out(problem.replace(targets=[problem.targets[0].replace(id=NAME)]))


def test_the_font_that_is_needed_is_named(installed):
    with pytest.warns(ro.InputWarning, match=f"{NAME}.*Noto Sans CJK"):
        ro.plot(named_target())


def test_labels_and_ticks_take_an_installed_font(installed, tmp_path):
    installed.append(font_of_triangles(tmp_path / "a.ttf"))
    haul = ro.HaulProblem(cut=[1], fill=[1], distances=[[9]], cut_names=[NAME], fill_names=["F"])
    for result in (named_target(), ro.solve(haul)):
        ro.plot(result).savefig(io.BytesIO(), dpi=20)


@pytest.mark.slow
def test_a_title_on_the_sheets_takes_an_installed_font(installed, tmp_path):
    installed.append(font_of_triangles(tmp_path / "a.ttf"))
    path = ro.write(level_road(1, 100), tmp_path / f"{NAME}.pdf")
    used = PdfReader(path).pages[0]["/Resources"]["/Font"].values()
    assert any("Triangles" in font.get_object()["/BaseFont"] for font in used)
