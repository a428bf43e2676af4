"""The published ways to draw lots: clusters of the streets' midpoints (Haddad 2015)."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import shapely
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial import distance

from roadopt._arrays import Floats, Ints
from roadopt._memory import require_memory
from roadopt.models.base import Model
from roadopt.problems.streets.district import DistrictProblem, DistrictResult
from roadopt.solvers.milp import Milp, MilpOptions
from roadopt.solvers.run import Run
from roadopt.solvers.streets.district.routes import NO_LOT, even_enough, lot_routes, result_of
from roadopt.solvers.streets.postman.tasks import Tasks

_SITES = 120  # groups of streets among which the p-median chooses


def _centres(points: Floats, labels: Ints) -> Floats:
    sums = np.array([np.bincount(labels, axis) for axis in points.T]).T
    return np.asarray(sums / np.bincount(labels)[:, None])


def _k_means(points: Floats, count: int, rng: np.random.Generator, starts: int) -> Ints:
    """The best of several runs of Lloyd's method, in which no cluster is left empty."""
    found = []
    for _ in range(starts):
        centres = points[rng.choice(len(points), count, replace=False)]
        labels = np.zeros(0)
        for _ in range(60):
            squares = distance.cdist(points, centres, "sqeuclidean")
            before = labels
            labels = squares.argmin(axis=1)
            for empty in np.flatnonzero(np.bincount(labels, minlength=count) == 0):
                labels[np.argmax(np.bincount(labels)[labels] > 1)] = empty
            centres = _centres(points, labels)
            if np.array_equal(before, labels):
                break
        found.append((squares.min(axis=1).sum(), labels))
    return np.asarray(min(found, key=lambda run: run[0])[1])


class _Clustering(Model):
    problem_type: ClassVar[type] = DistrictProblem

    @abstractmethod
    def cluster(self, points: Floats, count: int, run: Run) -> Ints:
        """The cluster of each point."""

    def solve(self, problem: DistrictProblem, run: Run) -> DistrictResult:
        """The lots and their routes."""
        network = problem.network
        network.require_xy("Clustering by straight-line distance")
        required = Tasks.of(problem).served
        middles = shapely.line_interpolate_point(network.lines[required], 0.5, normalized=True)
        points = shapely.get_coordinates(middles)
        lots = np.full(len(required), NO_LOT)
        lots[required] = self.cluster(points, problem.lots, run) if problem.lots > 1 else 0
        return even_enough(result_of(problem, lot_routes(problem, lots, run), None))


class DistrictKMeans(_Clustering):
    """Lots by k-means."""

    name: ClassVar[str] = "kmeans"

    def cluster(self, points: Floats, count: int, run: Run) -> Ints:
        """The best of ten starts."""
        return _k_means(points, count, run.rng, 10)


class DistrictWard(_Clustering):
    """Lots by Ward's hierarchical clustering."""

    name: ClassVar[str] = "ward"

    def cluster(self, points: Floats, count: int, run: Run) -> Ints:
        """The tree, cut into so many branches."""
        job = f"Ward's method on {len(points):,} streets"
        require_memory(8.0 * len(points) ** 2, job, "Use solver='kmeans'.")
        tree = hierarchy.ward(points)
        tree[:, 2] = np.arange(len(tree))  # equal heights would give fewer branches
        return np.asarray(hierarchy.fcluster(tree, count, "maxclust") - 1)


class DistrictMilp(_Clustering, MilpOptions):
    """Lots by the p-median model. Many streets are first gathered into 120 groups."""

    name: ClassVar[str] = "milp"

    def cluster(self, points: Floats, count: int, run: Run) -> Ints:
        """Each point goes to the nearest of the chosen medians."""
        sites = min(len(points), max(_SITES, 2 * count))
        groups = _k_means(points, sites, run.rng, 1)
        sizes = np.bincount(groups)
        centres = _centres(points, groups)
        milp = Milp(self)
        costs = distance.cdist(centres, centres) * sizes[:, None]
        served = milp.variables(sites**2, cost=costs.ravel())
        opened = milp.variables(sites, 0, 1, integer=True)
        eye = sparse.eye_array(sites)
        ones = np.ones((sites, 1))
        milp.constrain(opened, 1, count, count)
        milp.constrain_rows(served, sparse.kron(eye, ones.T), 1, 1)
        only_if_open = sparse.hstack([sparse.eye_array(sites**2), -sparse.kron(ones, eye)])
        milp.constrain_rows(served + opened, only_if_open, high=0)
        with run.share(0.7):
            if not milp.solve(run).solved:
                raise run.no_solution()
        medians = np.flatnonzero(milp.values(opened) > 0.5)
        labels = distance.cdist(points, centres[medians]).argmin(axis=1)
        for lot in np.flatnonzero(np.bincount(labels, minlength=count) == 0):
            labels[groups == medians[lot]] = lot
        return np.asarray(labels)
