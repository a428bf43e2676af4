"""Saving the turnarounds of branches that have been carried on."""

from roadopt.problems.access.junctions import joining_breaches
from roadopt.problems.access.network import Branch, Network
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.road.profile.cost_table import CostTable
from roadopt.solvers.road.profile.verdict import breaches_of


def _with_road(network: Network, number: int, road: AlignmentResult) -> Network:
    branches, roads = list(network.branches), list(network.roads)
    branches[number] = Branch.of(branches[number].parent, branches[number].road_class, road)
    roads[number] = road
    return Network(network.problem, branches, roads)


def _harms_none(network: Network, number: int) -> bool:
    """Whether a branch may lie among the earlier ones, and each later one beside it."""
    footprint = network.roads[number].footprint
    for k in range(number, len(network.roads)):
        if network.roads[k].footprint.intersects(footprint):
            before = Network(network.problem, network.branches[:k], network.roads[:k])
            if any(joining_breaches(before, network.branches[k].parent, network.roads[k])):
                return False
    return True


def without_needless_turnarounds(network: Network) -> Network:
    """Each branch is designed as a dead end, since it is not yet known which will be carried on."""
    for k, road in enumerate(network.roads):
        if network.is_continued(k) and any(each.kind == "turnaround" for each in road.widenings):
            table = CostTable(road.problem.replace(dead_end=False), road.horizontal)
            through = table.road(road.vertical)
            if through.objective < road.objective and not breaches_of(through):
                changed = _with_road(network, k, through)
                network = changed if _harms_none(changed, k) else network
    return network
