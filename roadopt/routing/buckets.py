"""The priority queue of the grid searches.

Keys fall into buckets of one width, served first in, first out (Dial 1969). Items within a bucket
are not sorted, so a search must queue an item again whenever its key improves; it is then exact for
any width. Keys beyond the ring of buckets wait in a binary heap, so that a huge price costs no time.
"""

from typing import NamedTuple

import numpy as np

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula, routine
from roadopt.routing.heap import heap_add, heap_drop

_RING = 1024  # buckets
_CHUNK = 64  # slots of a bucket that lie together; the last points to the next chunk
_CURRENT, _NEAR, _FAR, _FREE = range(4)
_HEADROOM = 512  # pushes that must fit between two calls of `is_full`


class Queue(NamedTuple):
    """The arrays of a queue; make one with `new_queue`."""

    per_key: float
    pool: Ints
    free: Ints
    head: Ints
    tail: Ints
    far_buckets: Floats
    far_items: Ints
    state: Ints


def new_queue(width: float) -> Queue:
    """An empty queue whose buckets are ``width`` wide."""
    ends = np.arange(_RING) * _CHUNK
    pool = np.empty(_RING * _CHUNK, np.int32)
    none = np.empty(0, np.int32)
    state = np.zeros(4, np.int64)
    return grown(Queue(1 / width, pool, none, ends, ends.copy(), np.empty(0), none, state))


def grown(queue: Queue) -> Queue:
    """The queue with twice the room."""
    chunks = len(queue.pool) // _CHUNK
    free = queue.state[_FREE]
    spare = np.zeros(2 * chunks, np.int32)
    spare[:free] = queue.free[:free]
    spare[free : free + chunks] = np.arange(chunks, 2 * chunks)
    queue.state[_FREE] += chunks
    more = max(2 * queue.state[_FAR] + 4 * _HEADROOM - len(queue.far_items), 0)
    return queue._replace(
        pool=np.pad(queue.pool, (0, len(queue.pool))),
        free=spare,
        far_buckets=np.pad(queue.far_buckets, (0, more)),
        far_items=np.pad(queue.far_items, (0, more)),
    )


@formula
def is_full(queue: Queue) -> bool:
    """Whether the queue must be `grown` before the next pop and its pushes."""
    far = queue.state[_FAR]
    lacks_chunks = queue.state[_FREE] < _HEADROOM + far // (_CHUNK - 1)
    return bool(lacks_chunks or far + _HEADROOM > len(queue.far_items))


@formula
def floor_key(queue: Queue) -> float:
    """No key that is yet to be popped lies below this."""
    return float(queue.state[_CURRENT] / queue.per_key)


@formula
def _append(queue: Queue, bucket: int, item: int) -> None:
    slot = np.uint64(bucket & (_RING - 1))
    at = queue.tail[slot]
    queue.pool[np.uint64(at)] = item
    at += 1
    if at & (_CHUNK - 1) == _CHUNK - 1:
        queue.state[_FREE] -= 1
        chunk = queue.free[queue.state[_FREE]]
        queue.pool[at] = chunk
        at = chunk * _CHUNK
    queue.tail[slot] = at
    queue.state[_NEAR] += 1


@routine
def _push_far(queue: Queue, bucket: float, item: int) -> None:
    heap_add(queue.far_buckets, queue.far_items, queue.state[_FAR], bucket, item)
    queue.state[_FAR] += 1


@formula
def push(queue: Queue, item: int, key: float) -> None:
    """Add an item; a key below `floor_key` is served next."""
    bucket = min(key * queue.per_key, 4e18)
    current = queue.state[_CURRENT]
    if bucket - current < _RING - 1:
        _append(queue, max(int(bucket), current), item)
    else:
        _push_far(queue, bucket, item)


@routine
def _advance(queue: Queue) -> None:
    state = queue.state
    state[_CURRENT] = state[_CURRENT] + 1 if state[_NEAR] else int(queue.far_buckets[0])
    while state[_FAR] and queue.far_buckets[0] - state[_CURRENT] < 1:
        _append(queue, state[_CURRENT], queue.far_items[0])
        state[_FAR] -= 1
        heap_drop(queue.far_buckets, queue.far_items, state[_FAR])


@formula
def pop(queue: Queue) -> int:
    """Take an item of the lowest bucket; -1 when the queue is empty."""
    slot = np.uint64(queue.state[_CURRENT] & (_RING - 1))
    while queue.head[slot] == queue.tail[slot]:
        if queue.state[_NEAR] + queue.state[_FAR] == 0:
            return -1
        _advance(queue)
        slot = np.uint64(queue.state[_CURRENT] & (_RING - 1))
    at = queue.head[slot]
    item = queue.pool[np.uint64(at)]
    at += 1
    if at & (_CHUNK - 1) == _CHUNK - 1:
        queue.free[queue.state[_FREE]] = at // _CHUNK
        queue.state[_FREE] += 1
        at = queue.pool[at] * _CHUNK
    queue.head[slot] = at
    queue.state[_NEAR] -= 1
    return int(np.int64(item))


@formula
def bucket_is_empty(queue: Queue) -> bool:
    """Whether the next `pop` moves on to a higher bucket."""
    slot = np.uint64(queue.state[_CURRENT] & (_RING - 1))
    return bool(queue.head[slot] == queue.tail[slot])
