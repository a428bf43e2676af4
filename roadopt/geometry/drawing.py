"""One cross-section as lines to draw or set out."""

import numpy as np
import pandas as pd

from roadopt._arrays import Floats
from roadopt._jit import kernel
from roadopt._records import Table
from roadopt.geometry.sections import SIDES, CrossSections, measure
from roadopt.geometry.template import LEFT, RIGHT, Shape, Strip, rise_at
from roadopt.models.site import NO_ROCK

_BEYOND = 5.0  # m of ground shown past each toe


@kernel
def _shape(sections: CrossSections, side: int, z: float, strips: Table[Strip]) -> Shape:
    return measure(sections, 0, side, z, strips).shape


def _side_lines(
    sections: CrossSections, side: int, z: float, structure: str, walled: bool
) -> dict[str, Floats]:
    """Rows of offset and height for each surface, outward from the centreline."""
    template, half, offsets = sections.template, sections.halves[0, side], sections.offsets
    shape = _shape(sections, side, z, Strip.table(2, len(offsets)))
    sloped = structure == "earth" or (structure == "bridge" and shape.slope >= 0)
    toe = shape.toe if sloped and not walled else shape.foot if sloped else half.edge
    corners = np.unique(
        np.minimum([0, shape.hinge, shape.ditch, shape.foot, shape.rock_top, toe], toe)
    )
    subgrade = [(offset, z + rise_at(template, shape, offset)) for offset in corners]
    if sloped and (shape.foot_wall if walled else shape.toe_wall):
        stripped = np.interp(toe, offsets, sections.ground[0, side]) - template.topsoil_depth
        subgrade.append((toe, stripped))
    finished = [(0.0, z), (half.edge, z + half.cross_slope * half.edge)]
    finished += [point for point in subgrade[1:] if sloped and point != finished[1]]
    shown = np.unique(np.minimum(offsets, min(toe + _BEYOND, offsets[-1])))
    ground = np.interp(shown, offsets, sections.ground[0, side])
    depths = np.interp(
        shown, offsets, np.broadcast_to(sections.rock_depths[0, side], offsets.shape)
    )
    return {
        "ground": np.column_stack([shown, ground]),
        "finished": np.array(finished),
        "subgrade": np.array(subgrade),
        "rock": np.column_stack([shown, ground - depths])[depths < NO_ROCK / 2],
    }


def section_points(
    sections: CrossSections, z: float, structure: str, walled: tuple[bool, bool]
) -> pd.DataFrame:
    """``surface, offset, z, x, y`` of the first of some sections, from left (negative) to right."""
    left, right = (
        _side_lines(sections, side, z, structure, walled[side]) for side in (LEFT, RIGHT)
    )
    parts = []
    for surface in left:
        offsets, heights = np.concatenate([left[surface][::-1] * [-1, 1], right[surface][1:]]).T
        x, y = (
            values[0, RIGHT] for values in sections.points(offsets[None, None] + 0 * SIDES[:, None])
        )
        parts.append(
            pd.DataFrame(
                {"surface": surface, "offset": offsets + 0.0, "z": heights, "x": x, "y": y}
            )
        )
    return pd.concat([part for part in parts if len(part)], ignore_index=True)
