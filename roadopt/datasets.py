"""Sample data that comes with roadopt's dependencies."""

from typing import Any

import numpy as np
from matplotlib import cbook

from roadopt.models.ground.terrain import Terrain

__all__ = ["jacksboro"]


def jacksboro() -> Terrain:
    """Load the USGS grid of the Jacksboro fault in Tennessee, 30 km square, that matplotlib ships.

    Returns
    -------
    Terrain
        The ground, reprojected to metres. Give points on it as longitude and latitude.

    Examples
    --------
    >>> import roadopt as ro
    >>> terrain = ro.datasets.jacksboro()
    >>> left, _, right, _ = terrain.bounds
    >>> print(terrain.source_crs.name, f"{(right - left) / 1000:.0f} km wide")
    NAD83 31 km wide
    """
    with np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as file:
        data: dict[str, Any] = dict(file)
    # Row 0 is north, and the file's ymin and ymax are swapped.
    origin = float(data["xmin"]), float(min(data["ymin"], data["ymax"]))
    cell = float(data["dx"]), float(data["dy"])
    return Terrain.from_array(data["elevation"], cell, origin=origin, crs="EPSG:4269")
