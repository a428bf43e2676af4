"""What a road saves where it lies on the road that it upgrades."""

import math
from typing import Any

import numpy as np

from roadopt._arrays import Floats
from roadopt._jit import formula
from roadopt._records import Record
from roadopt.costs.road.ledger import rate_of
from roadopt.geometry.road.sides import ZERO, Amount
from roadopt.models.road.old_road import FADED
from roadopt.models.road.setting import Setting


class Reuse(Record):
    """The figures of an `OldRoad`, and what a metre that is kept saves apart from its land."""

    play: float = 0.0
    used_width: float = 0.0
    height_tolerance: float = 1.0
    formation_share: float = 0.0
    saving: float = 0.0


def reuse_of(setting: Setting) -> Reuse:
    """Those of a setting; all 0 without a road to upgrade."""
    if (old := setting.old_road) is None:
        return Reuse()
    return Reuse(
        play=old.play,
        used_width=old.used_width,
        height_tolerance=old.height_tolerance,
        formation_share=old.formation_share,
        saving=-old.used_width * float(rate_of(setting, "reused")),
    )


def land_savings(setting: Setting, x: Floats, y: Floats) -> Any:
    """What a metre that is kept saves in land and zones at some points."""
    old = setting.old_road
    return np.zeros(len(x)) if old is None else old.used_width * rate_of(setting, "area", x, y)


@formula
def kept_share(reuse: Reuse, in_plan: float, above: float) -> Amount:
    """How much is kept of a section that lies some metres ``above`` the old road."""
    fade = (FADED - 1) * reuse.height_tolerance
    off = max(abs(above) - reuse.height_tolerance, 0.0)
    if in_plan <= 0 or off >= fade:
        return ZERO
    # The second derivative ends a step of Newton's method about where the fading does.
    rate = in_plan / fade
    return Amount(in_plan - rate * off, -math.copysign(rate, above) * (off > 0), -rate / fade)


@formula
def credit(reuse: Reuse, kept: Amount, saving: float, formation: Amount) -> Amount:
    """What a metre saves: so much on its surface and land, and a share of what its formation costs."""
    share = reuse.formation_share
    whole = saving + share * formation.value
    first = kept.first * whole + kept.value * share * formation.first
    second = kept.second * max(whole, 0.0) + kept.value * share * formation.second
    return Amount(kept.value * whole, first, second)
