"""A binary heap in two arrays, of keys and of items. Its user counts the entries."""

from roadopt._arrays import Floats, Ints
from roadopt._jit import formula


@formula
def heap_add(keys: Floats, items: Ints, at: int, key: float, item: int) -> None:
    """Add an entry to a heap that has ``at`` of them."""
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at] = keys[(at - 1) >> 1]
        items[at] = items[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at] = key
    items[at] = item


@formula
def heap_drop(keys: Floats, items: Ints, last: int) -> None:
    """Take the least entry off a heap, which leaves it ``last`` of them."""
    at = 0
    child = 1
    while child < last:
        child += int(keys[child + 1] < keys[child])
        if keys[child] >= keys[last]:
            break
        keys[at] = keys[child]
        items[at] = items[child]
        at = child
        child = 2 * child + 1
    keys[at] = keys[last]
    items[at] = items[last]
