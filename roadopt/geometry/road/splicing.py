"""Putting a new stretch into a plan and a profile, with the rest exactly as it was."""

import math
from collections.abc import Sequence

import numpy as np

from roadopt.geometry.road.corners import corners_of
from roadopt.geometry.road.elements import Element, advance
from roadopt.geometry.road.horizontal import HorizontalAlignment, clipped

_EXACT = 1e-4  # m by which a plan of PIs may miss the elements that it stands for
_SAME_CURVE = 1e-6  # share by which the curvatures of two parts of one arc may differ


def _joined(elements: Sequence[Element]) -> list[Element]:
    """With the two parts of a straight or an arc made one, and the stations counted anew."""
    found: list[Element] = []
    for element in elements:
        last = found[-1] if found else None
        is_same = last is not None and not last.rate and not element.rate
        if (
            last
            and is_same
            and math.isclose(last.curvature, element.curvature, rel_tol=_SAME_CURVE)
        ):
            end = advance(last, last.length + element.length)
            if math.dist(end[:2], advance(element, element.length)[:2]) < _EXACT:
                found[-1] = last._replace(length=last.length + element.length)
                continue
        found.append(element._replace(station=last.station + last.length if last else 0.0))
    return found


def spliced_plan(
    plan: HorizontalAlignment, begin: float, end: float, stretch: Sequence[Element]
) -> HorizontalAlignment:
    """A plan with other elements between two stations."""
    chain = _joined(
        [*clipped(plan.chain, 0, begin), *stretch, *clipped(plan.chain, end, plan.length)]
    )
    found = HorizontalAlignment.from_elements(chain)
    stations = [element.station + element.length for element in chain]
    ends = np.array([advance(element, element.length)[:2] for element in chain])
    if np.abs(np.column_stack(found.at(stations)[:2]) - ends).max() > _EXACT:
        points, radii, spirals = corners_of(chain)
        found = HorizontalAlignment(points, radii, spirals if np.any(spirals) else (), drawn=chain)
    if (stationing := plan.stationing) is None:
        return found
    longer = found.length - plan.length
    kept = [
        (at + longer * (at >= end), ahead)
        for at, ahead in stationing.equations
        if not begin < at < end
    ]
    return found.replace(stationing=stationing.replace(equations=kept))
