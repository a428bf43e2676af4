"""Faults planted in what the solvers and the bill share must not get past the road's check."""

import pytest

import roadopt as ro
from roadopt.costs.road import bill as billing
from roadopt.costs.road import schedule
from roadopt.costs.road.ledger import Item
from roadopt.geometry.road import earthworks, sections
from roadopt.geometry.road.sides import CUT, FILL
from roadopt.problems.road import audit as road_audit
from roadopt.problems.road import result as alignment
from roadopt.solvers.road.profile import limits
from tests.examples import EXAMPLES
from tests.problems.test_streams import FOREST, PLAN, own
from tests.scenes import flat
from tests.standard_scenes import given_road


@pytest.fixture(scope="module", params=["plain", "standard"])
def priced(request, highway):
    """Prices one legal road with whatever is patched in."""
    road = highway if request.param == "standard" else ro.solve(EXAMPLES["ProfileProblem"]())
    road.problem.check(ro.evaluate(road.problem, vertical=road.vertical))
    return lambda: ro.evaluate(road.problem, vertical=road.vertical)


def wrap(monkeypatch, modules, name, change):
    original = getattr(modules[0], name)
    for module in modules:
        monkeypatch.setattr(module, name, lambda *given: change(original(*given), *given))


def assert_refused(road, message):
    with pytest.raises(ro.CheckError, match=message):
        road.problem.check(road)


@pytest.mark.parametrize("factor", [0.5, 0.98, 1.02])
@pytest.mark.parametrize("column", [CUT, FILL])
def test_a_wrong_volume_kernel(monkeypatch, priced, column, factor):
    def scale(_, *given):
        given[-1][column] *= factor

    wrap(monkeypatch, [earthworks], "_fill_strips", scale)
    assert_refused(priced(), "is measured as")


@pytest.mark.parametrize(
    "pair", [("cut", "fill"), ("length", "maintenance"), ("travel_time", "accidents")]
)
def test_two_items_swapped_in_the_bill(monkeypatch, priced, pair):
    def swap(items, *_):
        return items | dict(zip(pair, (items[pair[1]], items[pair[0]]), strict=True))

    wrap(monkeypatch, [alignment, road_audit], "bill", swap)
    assert_refused(priced(), "is measured as")


def test_two_items_swapped_in_a_result(priced):
    road = priced()
    assert_refused(
        road.replace(costs=road.costs | {"cut": road.costs["fill"], "fill": road.costs["cut"]}),
        "The item",
    )


def test_a_wrong_speed(monkeypatch, priced):
    wrap(monkeypatch, [billing], "shape_of", lambda shape, *_: shape._replace(rise_and_fall=0))
    assert_refused(priced(), "is measured as")


def test_sections_in_the_wrong_place(monkeypatch, priced):
    wrap(monkeypatch, [sections.CrossSections], "points", lambda xy, *_: (xy[0] + 1, xy[1]))
    assert_refused(priced(), "do not lie on the ground")


@pytest.mark.parametrize("item", ["bridges", "tunnels", "culverts", "rock", "pavement", "topsoil"])
def test_any_halved_item_of_a_standard_road(monkeypatch, highway, item):
    assert highway.costs[item] > 0
    wrap(
        monkeypatch,
        [alignment, road_audit],
        "bill",
        lambda items, *_: items | {item: items[item] / 2},
    )
    assert_refused(ro.evaluate(highway.problem, vertical=highway.vertical), "is measured as")


def test_an_item_that_the_check_cannot_measure(monkeypatch, priced):
    seeding = Item("seeding", "m²", "ground", {"stripped": 1}, 2.0)
    wrap(monkeypatch, [billing], "ledger_of", lambda items, *_: [*items, seeding])
    road = priced()
    assert road.costs["seeding"] == pytest.approx(2 * road.earthworks.amounts["stripped"].sum())
    assert_refused(road, "no measure of its own for the item seeding")


def test_borrow_and_waste_swapped(monkeypatch):
    def swap(items, *_):
        return items | {"borrow": items["waste"], "waste": items["borrow"]}

    wrap(monkeypatch, [alignment, road_audit], "bill", swap)
    assert_refused(given_road(flat(), FOREST, PLAN, 102), "waste less borrow")


def test_forgotten_culverts(monkeypatch, highway):
    wrap(monkeypatch, [schedule], "culverts_of", lambda *_: ([], []))
    assert_refused(ro.evaluate(highway.problem, vertical=highway.vertical), "has no culvert")


def test_a_solver_that_forgets_streams_returns_no_road(monkeypatch):
    wrap(monkeypatch, [limits], "stream_floors", lambda found, *_: (found[0], found[1] - 50))
    problem = ro.ProfileProblem(terrain=flat(), road=FOREST, horizontal=PLAN, drainage=own(100))
    with pytest.raises(ro.InfeasibleError, match="too low over a stream"):
        ro.solve(problem)


@pytest.mark.parametrize("field", ["tunnels", "bridges", "culverts"])
def test_a_result_without_its_structures(highway, field):
    message = "has no culvert" if field == "culverts" else "breaks its rules|misstated"
    assert_refused(highway.replace(**{field: ()}), message)
