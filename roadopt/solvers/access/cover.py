"""Choosing sites that serve every point of an area, and that are cheap to join by roads."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from roadopt._arrays import Bools, Floats, Ints

_TRIALS_A_SITE = 60
_MOST_REMOVED = 4
_EACH_SITE = 25.0  # metres of road that a site counts as, for its junction or its curve
_GREED = (0.5, 3.0)  # the range of the power on the points that a site would add


class Sites(NamedTuple):
    """The places at which a road could end."""

    #: As x + iy, and the cost of building to each from the roads that are there.
    places: np.ndarray
    away: Floats
    #: Shaped (site, point).
    serves: Bools
    metre_price: float

    def between(self, some: Ints, others: Ints) -> Floats:
        """What roads between sites might cost: their straight length, or what ``away`` implies."""
        straight = self.metre_price * np.abs(self.places[some, None] - self.places[others])
        return np.asarray(np.maximum(straight, np.abs(self.away[some, None] - self.away[others])))

    def joining(self, options: Ints, chosen: list[int]) -> Floats:
        """What it costs to add each of some sites to the chosen ones."""
        nearest = self.between(options, np.array(chosen, np.int64)).min(axis=1, initial=np.inf)
        return np.asarray(np.minimum(nearest, self.away[options]) + _EACH_SITE * self.metre_price)

    def cost(self, chosen: list[int]) -> float:
        """Of the cheapest spanning tree of some sites and the roads."""
        own = np.array(chosen)
        costs = np.zeros((len(chosen) + 1,) * 2)
        costs[1:, 1:] = self.between(own, own)
        costs[0, 1:] = self.away[own]
        tree = csgraph.minimum_spanning_tree(np.triu(costs + _EACH_SITE * self.metre_price, 1))
        return float(tree.sum())


def _completed(sites: Sites, kept: list[int], needed: Bools, rng: np.random.Generator) -> list[int]:
    """Add sites until the points are served, each for a point that few sites serve."""
    chosen = list(kept)
    greed = rng.uniform(*_GREED)
    left = np.flatnonzero(needed & ~sites.serves[chosen].any(axis=0))
    serves = sites.serves[:, left]
    while serves.size:
        rarest = (serves.sum(axis=0) * rng.uniform(1, 2, serves.shape[1])).argmin()
        options = np.flatnonzero(serves[:, rarest])
        worth = serves[options].sum(axis=1) ** greed / sites.joining(options, chosen)
        chosen.append(int(options[worth.argmax()]))
        serves = serves[:, ~serves[chosen[-1]]]
    return chosen


def _tightened(sites: Sites, chosen: list[int], movable: list[int]) -> list[int]:
    """Drop each of some sites if others do its work, or else move it to where it is cheapest to join."""
    for site in movable:
        chosen = [other for other in chosen if other != site]
        if (alone := sites.serves[site] & ~sites.serves[chosen].any(axis=0)).any():
            options = np.flatnonzero(sites.serves[:, alone].all(axis=1))
            chosen.append(int(options[sites.joining(options, chosen).argmin()]))
    return chosen


def cheap_cover(sites: Sites, trials: Iterable[int]) -> list[int]:
    """Sites that serve all the points that can be served, improved in up to some trials."""
    rng = np.random.default_rng(0)  # so that each layout finds the same for the same ground
    needed = np.asarray(sites.serves.any(axis=0))
    if not needed.any():
        return []
    best = _completed(sites, [], needed, rng)
    least = sites.cost(best := _tightened(sites, best, best))
    for _ in islice(trials, _TRIALS_A_SITE * len(best) if len(best) > 1 else 0):
        gaps = np.abs(sites.places[best] - sites.places[rng.choice(best)])
        kept = [best[k] for k in gaps.argsort()[rng.integers(1, _MOST_REMOVED + 1) :]]
        trial = _completed(sites, kept, needed, rng)
        trial = _tightened(sites, trial, [*trial[len(kept) :], *kept[:_MOST_REMOVED]])
        if (cost := sites.cost(trial)) < least:
            best = trial
            least = cost
    return best
