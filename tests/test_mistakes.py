import pytest

import roadopt as ro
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
        (lambda: ro.AlignmentProblem(terrain=flat(), road="forest", **ENDS), "RoadSpec.preset"),
        (lambda: ro.PostmanProblem(network="town.osm"), "read_streets"),
        (uphill_canal, "20.0 m above the start"),
    ],
)
def test_a_first_mistake_is_answered_with_its_fix(mistake, fix):
    with pytest.raises((ValueError, TypeError, ro.InfeasibleError), match=fix):
        mistake()
