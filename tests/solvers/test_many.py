import logging
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import roadopt as ro
from tests.examples import EXAMPLES


def scenarios():
    problem = EXAMPLES["PathProblem"]()
    return [problem.replace(friction=price) for price in range(4)]


def fragile_solver(folder, once):
    """Its process dies on the second scenario: the first time only, or always."""

    class Fragile:
        name = "fragile"

        def solve(self, problem, run):
            marker = folder / "died"
            if problem.friction == (1,) and not (once and marker.exists()):
                marker.touch()
                os._exit(1)
            time.sleep(0.2)
            return ro.PathDijkstra().solve(problem, run)

    return Fragile()


@pytest.mark.slow
def test_a_dying_process_and_a_failing_job_lose_no_other_result(tmp_path):
    problems = scenarios()[:3]
    problems.append(problems[0].replace(cost=ro.SlopeCost([0.9, 1], [1, 1])))
    found = ro.solve_many(problems, fragile_solver(tmp_path, once=False), workers=2)
    assert [found[k].objective for k in (0, 2)] == [ro.solve(problems[k]).objective for k in (0, 2)]
    assert found[0].problem is problems[0]
    assert isinstance(found[1], Exception) and isinstance(found[3], ro.InfeasibleError)


@pytest.mark.slow
def test_dask_gives_the_serial_answers_though_a_worker_dies(tmp_path):
    problems = scenarios()
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster) as client:
        found = ro.solve_many(problems, fragile_solver(tmp_path, once=True), executor=client)
    assert (tmp_path / "died").exists()
    assert [result.cells for result in found] == [ro.solve(problem).cells for problem in problems]


def test_solves_run_in_threads_with_the_serial_answers():
    problems = [EXAMPLES[name]() for name in ("ProfileProblem", "HaulProblem", "PostmanProblem")]
    with ThreadPoolExecutor(3) as threads:
        found = ro.solve_many(problems, seeds=[1, 2], executor=threads)
    assert [r.objective for r in found] == [
        ro.solve(p, seed=seed).objective for p in problems for seed in (1, 2)
    ]


def test_compare_lists_every_solver_and_why_one_has_no_answer():
    comparison = ro.compare(EXAMPLES["PathProblem"]().replace(turn_cost=1))
    assert comparison.table["status"].to_dict() == {
        "dijkstra": "optimal",
        "sweep": "no answer",
        "milp": "no answer",
    }
    assert comparison.table.loc["dijkstra", ["above_best", "gap"]].tolist() == [0, 0]
    assert len(ro.plot(comparison).axes) == 3


def test_the_library_logs_its_stages(caplog):
    with caplog.at_level(logging.INFO, "roadopt"):
        ro.solve(EXAMPLES["ProfileProblem"]())
    assert "profile" in caplog.text


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux pins processes")
@pytest.mark.parametrize(("workers", "expected"), [(None, 1), (-1, 1), (3, 3)])
def test_the_pool_keeps_to_the_allowed_processors(workers, expected, monkeypatch):
    counts = []

    def pool(jobs, shared, count, *_):
        counts.append(count)
        return [RuntimeError()] * len(jobs)

    monkeypatch.setattr("roadopt.solvers.many._on_processes", pool)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        ro.solve_many(EXAMPLES["PathProblem"](), seeds=range(4), workers=workers)
    finally:
        os.sched_setaffinity(0, allowed)
    assert counts == [expected]
