"""Euler circuits of directed multigraphs (Hierholzer 1873)."""

import numpy as np

from roadopt._arrays import Ints
from roadopt._jit import kernel


@kernel
def _circuits(
    tails: Ints, heads: Ints, order: Ints, first: Ints, starts: Ints
) -> tuple[Ints, Ints]:
    unused = first[:-1].copy()
    stack = np.empty(len(tails), np.int64)
    found = np.empty(len(tails), np.int64)
    ends = np.zeros(len(starts), np.int64)
    size = 0
    for k in range(len(starts)):
        node = starts[k]
        depth = 0
        begin = size
        while depth or unused[node] < first[node + 1]:
            if unused[node] < first[node + 1]:
                stack[depth] = order[unused[node]]
                unused[node] += 1
                node = heads[stack[depth]]
                depth += 1
            else:
                depth -= 1
                found[size] = stack[depth]
                node = tails[stack[depth]]
                size += 1
        found[begin:size] = found[begin:size][::-1].copy()
        ends[k] = size
    return found, ends


def circuits(tails: Ints, heads: Ints) -> list[Ints]:
    """The arcs of each connected piece of a balanced graph, in the order of a closed walk.

    The arcs that leave a node are tried in the order given.
    """
    if not len(tails):
        return []
    tails, heads = tails.astype(np.int64), heads.astype(np.int64)
    first = np.append(0, np.cumsum(np.bincount(tails, minlength=heads.max() + 1)))
    found, ends = _circuits(tails, heads, np.argsort(tails, kind="stable"), first, np.unique(tails))
    return np.split(found, np.unique(ends[ends > 0])[:-1])
