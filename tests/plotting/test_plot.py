import io

import matplotlib.pyplot as plt
import pytest

import roadopt as ro
from roadopt.plotting.plot import drawings
from tests.examples import EXAMPLES, quick


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_drawing_renders_with_a_title(name):
    problem = EXAMPLES[name]()
    result = ro.solve(problem, quick(problem, "auto"))
    for kind in (None, *drawings(result).KINDS):
        figure = ro.plot(result, kind)
        figure.savefig(io.BytesIO(), dpi=30)
        assert figure.axes[0].get_title()


def test_the_profile_shows_the_road_on_given_axes(road):
    figure, ax = plt.subplots()
    assert ro.plot(road, "profile", ax=ax) is figure
    stations, heights = ax.lines[1].get_data()
    assert list(heights) == pytest.approx(list(road.vertical.at(stations)))


def test_a_standard_road_shows_its_structures(highway):
    def labels(kind, **options):
        return set(ro.plot(highway, kind, **options).axes[0].get_legend_handles_labels()[1])

    assert {"Bridge", "Tunnel", "Culvert", "Stream"} <= labels("plan")
    assert {"Bridge", "Tunnel", "Culvert", "Cut", "Fill"} <= labels("profile")
    assert {"Tunnel", "Pavement", "Rock"} <= labels("section", station=sum(highway.tunnels[0]) / 2)
    assert "Bridge" in labels("section", station=sum(highway.bridges[0]) / 2)


def test_unknown_kind(road):
    with pytest.raises(ro.InputError, match="plan, profile"):
        ro.plot(road, "pie")
