"""What every solver of every problem must do."""

import signal

import pytest

import roadopt as ro
from roadopt.jobs import JOBS
from roadopt.solvers import registry
from tests.examples import EXAMPLES, quick

PAIRS = [(kind, name) for kind, make in EXAMPLES.items() for name in ro.available_solvers(make())]


def test_every_built_in_problem_has_an_example():
    assert {job.problem for job in JOBS} == set(EXAMPLES)


@pytest.mark.parametrize(("kind", "name"), PAIRS)
def test_contract(kind, name):
    problem = EXAMPLES[kind]()
    ro.testing.check_solver(problem, quick(problem, name))
    result = ro.solve(problem, quick(problem, name), seed=3)
    assert (result.solver, result.seed, result.history[-1][1]) == (name, 3, result.objective)


def test_ctrl_c_returns_the_best_road_so_far():
    def press(progress):
        if progress.objective is not None and not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    pressed = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    result = ro.solve(
        EXAMPLES["AlignmentProblem"](), ro.AlignmentAnnealing(effort=1, corridors=2), callback=press
    )
    assert result.stop_reason == "interrupted"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_time_limit_is_reported():
    result = ro.solve(
        EXAMPLES["AlignmentProblem"](), ro.AlignmentAnnealing(effort=99), time_limit=2
    )
    assert result.stop_reason == "time_limit"


def test_a_registered_solver_is_checked_like_any_other(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})

    @ro.register_solver(ro.ProfileProblem)
    class Boastful:
        name = "boastful"

        def solve(self, problem, run):
            return ro.ProfileMilp().solve(problem, run).replace(objective=1.0)

    problem = EXAMPLES["ProfileProblem"]()
    assert "boastful" in ro.available_solvers(problem)
    with pytest.raises(ro.CheckError, match="objective is given as 1,"):
        ro.solve(problem, "boastful")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "simplex"}, "Its solvers are: milp"),
        ({"solver": ro.AlignmentAnnealing()}, "cannot solve a ProfileProblem"),
        ({"time_limit": -1}, "time_limit=-1"),
        ({"seed": 0.5}, "seed=0.5"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ro.InputError, match=message):
        ro.solve(EXAMPLES["ProfileProblem"](), **options)


def test_progress_bar(capsys):
    ro.solve(EXAMPLES["ProfileProblem"](), progress=True)
    assert "%|" in capsys.readouterr().err
