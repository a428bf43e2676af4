"""Laying shapes on a terrain or a street network, whatever each knows of its CRS."""

from typing import Any, NamedTuple

import pyproj
import shapely

from roadopt.errors import InputError
from roadopt.models.crs import convert_geometry, in_unit, is_local, is_site, site_crs, unit_of
from roadopt.models.units import length_name
from roadopt.reading.notes import warn_user


class Host(NamedTuple):
    """A terrain or a network, as a place for shapes."""

    name: str
    #: Its working CRS, in which its ``bounds`` are, and the CRS of its file.
    crs: pyproj.CRS | None
    source_crs: pyproj.CRS | None
    bounds: tuple[float, ...]

    def _full(self, crs: pyproj.CRS | None) -> pyproj.CRS | None:
        """Shapes without a CRS lie on the grid of the host's file, in any unit that they state."""
        if crs is None:
            return self.source_crs
        if not is_site(crs) or self.crs is None or is_local(self.crs):
            return crs
        grids = (known for known in (self.source_crs, self.crs) if known and known.is_projected)
        return next((in_unit(grid, unit_of(crs)) for grid in grids), None)

    def moved(self, shapes: Any, crs: pyproj.CRS | None, name: str) -> Any:
        """Shapes in the working CRS."""
        if self.crs is None and crs is not None and crs.is_geographic:
            raise InputError(
                f"{name} is in longitude and latitude, but the {self.name} has no CRS. Give the "
                f"{self.name} its CRS with crs=."
            )
        is_scaled = self.crs is None and crs is not None and is_local(crs)
        return convert_geometry(shapes, self._full(crs), site_crs(1.0) if is_scaled else self.crs)

    def believed(self, shapes: Any, crs: pyproj.CRS | None, name: str) -> pyproj.CRS | None:
        """The CRS of some shapes, or None if it is only a unit that alone keeps them off the host."""

        def meets(taken: pyproj.CRS | None) -> bool:
            moved = self.moved(shapes, taken, name)
            return bool(
                shapely.intersects(shapely.envelope(moved), shapely.box(*self.bounds)).any()
            )

        if crs is None or not is_site(crs) or meets(crs) or not meets(None):
            return crs
        warn_user(
            f"{name}: the file states {length_name(unit_of(crs))}, in which all of it misses the "
            f"{self.name}. It is read in the unit of the {self.name}'s file. Correct its unit."
        )
        return None

    def laid(self, shapes: Any, crs: pyproj.CRS | None, name: str) -> Any:
        """All the shapes of one source in the working CRS."""
        return self.moved(shapes, self.believed(shapes, crs, name), name)
