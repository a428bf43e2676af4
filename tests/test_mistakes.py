import warnings

import pytest

import roadopt as ro
from tests.examples import EXAMPLES
from tests.scenes import flat, surface

ENDS = {"start": (52.5, 52.5), "end": (252.5, 52.5)}


def path(**fields):
    return ro.PathProblem(**{"terrain": flat()} | ENDS | fields)


def uphill_canal():
    ro.solve(path(terrain=surface(lambda x, y: x / 10), cost=ro.SlopeCost.canal()))


@pytest.mark.parametrize(
    ("mistake", "fix"),
    [
        (lambda: ro.write("path.json", path()), r"write\(result, path\)"),
        (lambda: ro.write(path(), "path.png"), "savefig"),
        (lambda: ro.solve_many([path()], seeds=2), r"seeds=range\(2\)"),
        (lambda: ro.PathProblem(flat(), *ENDS.values()), r"PathProblem\(terrain=\.\.\., start="),
        (lambda: path(terrain="dem.tif"), "read_terrain"),
        (lambda: ro.AlignmentProblem(terrain=flat(), road="highway", **ENDS), "RoadSpec.preset"),
        (lambda: ro.AlignmentProblem(terrain=flat(), road="ashto", **ENDS), "Choose from aashto"),
        (lambda: ro.solve_many([path()], workers=-2), "workers=-2 must be"),
        (lambda: ro.solve_many([path()], workers=1.5), "workers=1.5 must be"),
        (lambda: ro.PostmanProblem(network="town.osm"), "read_streets"),
        (uphill_canal, "20.0 m above the start"),
    ],
)
def test_a_first_mistake_is_answered_with_its_fix(mistake, fix):
    with pytest.raises((ValueError, TypeError, ro.InfeasibleError), match=fix):
        mistake()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_check_refuses_what_is_not_its_result(name):
    problem = EXAMPLES[name]()
    layout = ro.AccessLayout.model_construct()
    for wrong in (layout, problem, None, ro.Result(objective=0)):
        with pytest.raises(ro.InputError, match=rf"solve\(problem\).* no {type(wrong).__name__}"):
            problem.check(wrong)


def test_a_kink_in_a_drawn_line_is_reported():
    corner = [(0, 0), (200, 0), (200, 200)]
    with pytest.warns(ro.InputWarning, match=r"kink near \(200, -?0\).*Raise tolerance"):
        ro.fit_alignment(corner)
    with warnings.catch_warnings(action="error"):
        assert ro.fit_alignment(corner, tolerance=10).radii[0] > 6
