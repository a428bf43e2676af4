"""The value of soil along a candidate, which stands in for haul, borrow and waste in its moves."""

import numpy as np

from roadopt.costs.road.balance import soil_values, waste_prices
from roadopt.geometry.ground.rasters import sample_many
from roadopt.models.road.setting import Setting
from roadopt.solvers.road.alignment.rules import Rules
from roadopt.solvers.road.alignment.surroundings import GROUND_SLOPE, Surroundings
from roadopt.solvers.road.alignment.window import Candidate

_SOIL_RESPONSE = 3.0  # times its earthwork that a road yields if soil's value rises by its price


def learn_soil_values(
    setting: Setting, around: Surroundings, rules: Rules, candidate: Candidate
) -> None:
    """Price a candidate's imbalance of cut and fill, and learn from that what its soil is worth.

    A profile answers to the value of soil, so it would mend a small imbalance for next to nothing.
    Taking that answer as linear gives both how far the values move and what the imbalance costs.
    """
    costs = setting.costs
    if not costs.balances_earthworks:
        return
    stations = candidate.stations[: candidate.totals.stations]
    values = candidate.soil_values
    along = stations["station"]
    stage = rules.stage
    lengths = np.diff((along[:-1] + along[1:]) / 2, prepend=0, append=along[-1])
    surplus = stations["surplus"] * lengths
    stretch = along[-1] * (1 + 1e-9) / len(values)
    spare = np.bincount((along // stretch).astype(int), surplus, len(values))
    np.add.at(spare, [0, -1], setting.soil_beyond)
    slopes = sample_many(around.local, stations["x"].copy(), stations["y"].copy(), GROUND_SLOPE)
    middles = stretch * (np.arange(len(values)) + 0.5)
    waste = np.interp(middles, along, waste_prices(setting, along, slopes))
    # On the way to the values of this very profile, the cost rises by ``slope`` less ``bend``.
    way = soil_values(costs, spare, stretch, waste) - values
    earthworks = max(stage.unit - rules.running.metre, 0.0) * stretch
    answer = _SOIL_RESPONSE * earthworks / max(stage.earthwork_price, 1e-9) ** 2
    slope = max(float(-way @ spare), 0.0)
    bend = answer * float(way @ way)
    step = slope / bend if slope < bend else 1.0
    unpriced = stations["soil_value"] @ surplus - values @ spare
    candidate.totals.imbalance = unpriced + step * (slope - step * bend / 2)
    values += step * way
