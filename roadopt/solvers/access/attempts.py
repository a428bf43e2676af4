"""Which trunks of a layout are designed next, and what is remembered of earlier tries."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadopt.problems.access.network import Place
from roadopt.problems.road.result import AlignmentResult
from roadopt.solvers.access.anchors import close_near, place_of
from roadopt.solvers.access.mouths import Mouth, best_mouth
from roadopt.solvers.access.planning import Layout, Planning
from roadopt.solvers.access.trunks import KeyPath, Trunk, trunks_of

#: The failures after which a trunk is no longer led past its forks, and only to its first landing.
WITHOUT_FORKS = 1
TO_FIRST_LANDING = 2
_TRIED_MOUTH = 25.0  # m round a junction, times the root of the tries, which is not tried again
_HAIRPIN_RADII = 8.0  # least radii that a spur needs for a junction and a hairpin
_LONG = 2500.0  # m of layout, beyond which a trunk that fails is cut short
_SIDE_BY_SIDE = 60.0  # m between two layouts, within which the lighter waits for the next wave


class Attempt(NamedTuple):
    """A trunk, its mouth if there is room for one, and the place in the list of its last target."""

    trunk: Trunk
    mouth: Mouth | None
    target: int


def can_be_cut(trunk: Trunk) -> bool:
    """Whether a trunk is so long that it is sooner led to its first landing than mended."""
    return trunk.length > _LONG and any(path.landings for path in trunk.paths[:-1])


class Designed(NamedTuple):
    """A road for a trunk, and its cost over the estimate on the grid as that first was."""

    trunk: Trunk
    mouth: Mouth
    road: AlignmentResult
    ratio: float

    @property
    def place(self) -> Place:
        """Where it leaves its parent."""
        return place_of(self.mouth.anchor)


@dataclass
class Tries:
    """The branches to one target that failed or were too dear, and the best of the dear ones."""

    failures: int = 0
    doubts: int = 0
    mouths: list[tuple[float, float]] = field(default_factory=list)
    reserve: Designed | None = None
    #: Whether the last one harmed another road, though it kept off its carriageway.
    does_harm: bool = False
    #: Whether the road that they left has been taken up, so that it can pass the target itself.
    is_pinned: bool = False


def _last_target(trunk: Trunk, layout: Layout) -> int:
    """A target at a trunk's end, or beyond it if it ends at a fork."""
    if landings := trunk.paths[-1].landings:
        return landings[0].target
    k = next(n for n, path in enumerate(layout.paths) if path is trunk.paths[-1])
    while not layout.paths[k].landings:
        k = next(n for n, path in enumerate(layout.paths) if path.parent == k)
    return layout.paths[k].landings[0].target


def _is_cramped(planning: Planning, spur: KeyPath) -> bool:
    """Whether a spur is too short for a hairpin, and too steep to do without one."""
    problem = planning.problem
    *across, climb = spur.points[-1] - spur.points[0]
    rules = problem.junctions
    prices = planning.grid.prices
    run = math.hypot(*across)
    grade = (prices.rise if climb > 0 else prices.fall)[spur.road_class]
    most = rules.max_grade * rules.length + grade * max(run - rules.length, 0)
    radius = problem.classes[spur.road_class].road.min_radius
    return bool(run < _HAIRPIN_RADII * radius and abs(climb) > most)


def attempts_for(
    planning: Planning, layout: Layout, tries: defaultdict[int, Tries]
) -> list[Attempt]:
    """The trunks that can be designed at once without getting in each other's way."""
    attempts = list[Attempt]()
    lines = list[Any]()
    anchors = planning.anchors.copy()
    spacing = planning.problem.junctions.min_spacing

    def needs_detour(spur: KeyPath) -> bool:
        is_pinned = any(tries[landing.target].is_pinned for landing in spur.landings)
        return is_pinned or _is_cramped(planning, spur)

    for trunk in trunks_of(layout.paths, needs_detour):
        if tries[_last_target(trunk, layout)].failures >= TO_FIRST_LANDING:
            stops = [k for k, path in enumerate(trunk.paths, 1) if path.landings]
            trunk = Trunk(trunk.paths[: min(stops, default=len(trunk.paths))])
        target = _last_target(trunk, layout)
        line = shapely.linestrings(trunk.points[:, :2])
        if shapely.dwithin(lines or None, line, _SIDE_BY_SIDE).any():
            continue
        own = anchors.copy()
        tried = np.reshape(tries[target].mouths, (-1, 2))
        close_near(own, tried, _TRIED_MOUTH * np.sqrt(len(tried)))
        is_entry = np.isnan(own["heading"])  # which has no other place
        own["is_open"] |= anchors["is_open"] & is_entry
        mouth = best_mouth(planning.grid, planning.network, own, trunk, is_wary=bool(len(tried)))
        if mouth is not None:
            close_near(anchors, np.array([[mouth.anchor.x, mouth.anchor.y]]), max(spacing, 1.0))
            lines.append(line)
        if mouth is not None or not attempts:  # else the others may be what takes its room
            attempts.append(Attempt(trunk, mouth, target))
    return attempts
