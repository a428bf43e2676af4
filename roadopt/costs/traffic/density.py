"""Where vehicles gather when they turn at random: two Markov chains over the links."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import linalg

from roadopt._arrays import Floats, Ints
from roadopt.errors import InputError
from roadopt.models.streets.network import bearings
from roadopt.models.tables import numbers_in
from roadopt.models.traffic.links import Links

ON, LEFT, RIGHT, BACK = range(4)
_LEVELS = (7, 11, 16, 22, 28)  # vehicles per km and lane up to which the service is A to E


def level_of_service(density: Floats) -> Floats:
    """The letter, from A to F, of each density."""
    return np.array(list("ABCDEF"))[np.searchsorted(_LEVELS, density)]


class Turns(NamedTuple):
    """Every pair of links that could follow each other, sorted by the first, and how it is weighted.

    ``counted`` is NaN unless the first link has counts.
    """

    one: Ints
    other: Ints
    kind: Ints
    counted: Floats
    shares: Floats

    def part(self, rows: Ints) -> "Turns":
        """Some of the pairs."""
        return Turns(
            self.one[rows], self.other[rows], self.kind[rows], self.counted[rows], self.shares
        )

    def by_shares(self, lanes: Ints) -> Floats:
        """The probability of each turn. Open links of one kind split its share."""
        open_ = lanes[self.other] > 0
        row = np.cumsum(np.diff(self.one, prepend=self.one[:1]) != 0)
        weights = (
            open_
            * self.shares[self.kind]
            / np.maximum(np.bincount(4 * row + self.kind, open_), 1)[4 * row + self.kind]
        )
        # A trace of the default shares keeps every link within reach.
        weights = np.where(np.isnan(self.counted), weights, open_ * self.counted + 1e-6 * weights)
        return np.asarray(weights / np.maximum(np.bincount(row, weights), 1e-300)[row])


def all_turns(
    links: Links, shares: tuple[float, float, float], counts: pd.DataFrame | None
) -> Turns:
    """The turns of a network, with shares for going on, to each side and back."""
    arcs = np.arange(len(links.tails))
    network = links.network
    pairs = pd.DataFrame({"one": arcs, "at": links.heads}).merge(
        pd.DataFrame({"other": arcs, "at": links.tails})
    )
    one, other = pairs.sort_values(["one", "other"])[["one", "other"]].to_numpy().T
    heading = bearings(network)
    counted = np.full(len(one), np.nan)
    left = (heading[other, 0] - heading[one, 1] + np.pi) % (2 * np.pi) - np.pi
    kind = np.select(
        [one ^ 1 == other, left > np.pi / 4, left < -np.pi / 4], [BACK, LEFT, RIGHT], ON
    )
    if counts is not None:
        if not {"from_street", "corner", "to_street"} <= set(counts):
            raise InputError(
                "turn_counts needs the columns from_street, corner, to_street and count."
            )
        ids = network.streets.index
        keys = list(
            zip(ids[one // 2], network.corner_ids[links.heads[one]], ids[other // 2], strict=True)
        )
        turns = counts[["from_street", "corner", "to_street"]].itertuples(index=False, name=None)
        given = dict(zip(turns, numbers_in(counts, "count", "turn_counts"), strict=True))
        if unknown := set(given) - set(keys):
            raise InputError(
                f"turn_counts has the turn {unknown.pop()}, which is not in the network."
            )
        counted = np.array([given.get(key, np.nan) for key in keys])
        counted = np.where(np.isin(one, one[~np.isnan(counted)]), np.nan_to_num(counted), np.nan)
    return Turns(one, other, kind, counted, np.array([shares[0], shares[1], shares[1], shares[2]]))


def lane_probabilities(links: Links, turns: Turns, lanes: Ints) -> Floats:
    """The probability of each turn, in proportion to the next link's length times its lanes."""
    weights = (links.lengths * lanes)[turns.other]
    return np.asarray(weights / np.maximum(np.bincount(turns.one, weights), 1e-300)[turns.one])


def balance_matrix(turns: Turns, probabilities: Floats, size: int) -> sparse.csc_array:
    """``I − Pᵀ``: times the stationary distribution it is 0."""
    matrix = sparse.eye_array(size) - sparse.csc_array(
        (probabilities, (turns.other, turns.one)), (size, size)
    )
    matrix.eliminate_zeros()
    return sparse.csc_array(matrix)


def stationary(turns: Turns, probabilities: Floats, lanes: Ints) -> Floats:
    """The share of each link in the long run, by a linear solve, since the chain may be periodic."""
    used = np.flatnonzero(lanes)
    matrix = balance_matrix(turns, probabilities, len(lanes))[used][:, used]
    shares = np.zeros(len(lanes))
    shares[used] = np.append(
        1,
        linalg.spsolve(matrix[1:, 1:].tocsc(), -matrix[1:, [0]].toarray().ravel())
        if len(used) > 1
        else [],
    )
    return np.asarray(shares / shares.sum())


def densities(links: Links, lanes: Ints, shares: Floats, vehicles: float) -> Floats:
    """Vehicles per km and lane, from each link's share of them in any unit."""
    lane_metres = links.lengths * np.maximum(lanes, 1)
    return np.asarray((lanes > 0) * 1000 * vehicles * shares / shares.sum() / lane_metres)


def sum_of_highest(values: Floats, count: int) -> float:
    """The sum of the highest values."""
    return float(np.partition(values, -min(count, len(values)))[-count:].sum())
