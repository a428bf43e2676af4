"""Where bridges pay."""

import numpy as np

from roadopt._arrays import Bools, Floats
from roadopt._jit import kernel


@kernel
def cheapest_bridges(earth: Floats, deck: Floats, opening: float) -> Bools:
    """Which sections to bridge, given each one's cost either way and a fixed cost a bridge."""
    stays = np.empty((len(earth), 2), np.bool_)
    on_earth, on_deck = 0.0, np.inf
    for i in range(len(earth)):
        stays[i, 0], stays[i, 1] = on_earth <= on_deck, on_deck <= on_earth + opening
        on_earth, on_deck = (
            min(on_earth, on_deck) + earth[i],
            min(on_deck, on_earth + opening) + deck[i],
        )
    bridged, state = np.empty(len(earth), np.bool_), on_deck < on_earth
    for i in range(len(earth) - 1, -1, -1):
        bridged[i] = state
        state = state == stays[i, 1 if state else 0]
    return bridged


def place_bridges(
    lengths: Floats, earth: Floats, deck: Floats, water: Floats, wet: Floats, opening: float
) -> Floats:
    """First and last station of each bridge. One that only crosses water ends on the banks.

    ``water`` holds the intervals over water, and ``wet`` their share of each section.
    """
    ends_on_bank = (wet > 0) & (earth < deck)
    bridged = cheapest_bridges(np.where(wet > 0, np.inf, earth), deck, opening)
    borders = np.append(0, np.cumsum(lengths))
    runs = np.flatnonzero(np.diff(np.pad(bridged, 1))).reshape(-1, 2)
    spans: Floats = borders[runs]
    for span, (first, last) in zip(spans, runs, strict=True):
        crossed = water[(water[:, 1] > span[0]) & (water[:, 0] < span[1])]
        if ends_on_bank[first]:
            span[0] = crossed[0, 0]
        if ends_on_bank[last - 1]:
            span[1] = crossed[-1, 1]
    return spans
