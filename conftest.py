"""What the tests and the examples in docstrings share."""

from collections.abc import Iterator

import matplotlib
import pytest

matplotlib.use("agg")

# Tests that need none of the road's kernels, which are the slowest to compile.
ROADLESS = (
    "tests/models/",
    "tests/problems/test_planted_faults.py",
    "tests/routing/",
    "tests/solvers/test_crews.py",
    "tests/solvers/test_design.py",
    "tests/solvers/test_fleet.py",
    "tests/solvers/test_haul.py",
    "tests/solvers/test_milp.py",
    "tests/solvers/test_path.py",
    "tests/solvers/test_postman.py",
    "tests/test_without_jit.py",
)


def pytest_itemcollected(item: pytest.Item) -> None:
    """Count every test on real data as slow."""
    if "data" in getattr(item, "fixturenames", ()):
        item.add_marker(pytest.mark.slow)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Start one of two workers on the road and the other on the rest, so that no kernel compiles twice.

    With ``--dist worksteal`` the second worker begins in the middle of the list.
    """
    if hasattr(config, "workerinput"):
        roadless = [item for item in items if item.nodeid.startswith(ROADLESS)]
        others = [item for item in items if not item.nodeid.startswith(ROADLESS)]
        half = len(items) // 2
        items[:] = others[:half] + roadless + others[half:]


@pytest.fixture(autouse=True)
def _examples_leave_nothing_behind(request: pytest.FixtureRequest) -> Iterator[None]:
    """Run each example in an empty folder, and close its figures."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    import matplotlib.pyplot as plt

    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    plt.close("all")
