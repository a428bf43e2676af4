"""Roads on the real site north of Bayreuth."""

import pytest

import roadopt as ro
from benchmarks.sites import bayreuth, buildings, pair, revised
from tests.site_scenes import audit_site

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def place(data):
    return bayreuth()


def test_the_site_has_what_its_source_counts(place):
    counts = place[1].features["kind"].value_counts()
    assert (counts["railway"], counts["power line"]) == (17, 24)
    assert counts["building"] + counts["other building"] == pytest.approx(4267, rel=0.01)


# The first crosses a motorway and a railway, and the second begins 8 m from a railway.
@pytest.mark.parametrize("seed", [102, 118])
def test_a_road_lists_all_that_it_touches_and_can_be_revised(place, seed):
    road = ro.solve(pair(*place, seed))
    audit_site(road)
    assert buildings(road) <= 2
    audit_site(revised(road)[0])
