"""A user's script that is never run: mypy checks the type of each result in it."""

from typing import assert_type

import roadopt as ro


def terrain_jobs(
    alignment: ro.AlignmentProblem,
    profile: ro.ProfileProblem,
    access: ro.AccessProblem,
    path: ro.PathProblem,
    allocation: ro.AllocationProblem,
    haul: ro.HaulProblem,
) -> None:
    assert_type(ro.solve(alignment), ro.AlignmentResult)
    assert_type(ro.solve(alignment.adjust(cut_per_m3=9), "annealing", seed=1), ro.AlignmentResult)
    assert_type(ro.solve(profile), ro.AlignmentResult)
    assert_type(ro.solve(access), ro.AccessResult)
    assert_type(ro.solve(path), ro.PathResult)
    assert_type(ro.solve(allocation), ro.AllocationResult)
    assert_type(ro.solve(haul), ro.HaulResult)
    assert_type(ro.alternatives(alignment, 2, separation=50), list[ro.AlignmentResult])
    assert_type(ro.alternatives(path), list[ro.PathResult])
    assert_type(ro.solve_many([alignment, profile]), list[ro.AlignmentResult | Exception])
    assert_type(ro.solve_many(access, seeds=range(4)), list[ro.AccessResult | Exception])
    assert_type(ro.solve_many([path]), list[ro.PathResult | Exception])
    ro.solve_many([path, haul])
    assert_type(ro.evaluate(profile), ro.AlignmentResult)
    assert_type(ro.lay_out(access), ro.AccessLayout)
    ro.solve(alignment, seeds=1)  # type: ignore[call-overload]


def street_jobs(
    network: ro.StreetNetwork,
    district: ro.DistrictProblem,
    fleet: ro.FleetRoutingProblem,
    design: ro.NetworkDesignProblem,
    assignment: ro.AssignmentProblem,
) -> None:
    assert_type(ro.solve(ro.PostmanProblem(network=network, objective="time")), ro.PostmanResult)
    assert_type(ro.solve(district), ro.DistrictResult)
    assert_type(ro.solve(fleet), ro.FleetRoutingResult)
    assert_type(ro.solve(design), ro.NetworkDesignResult)
    assert_type(ro.solve(assignment), ro.AssignmentResult)
    assert_type(ro.assign(network, assignment.demand), ro.AssignmentResult)
