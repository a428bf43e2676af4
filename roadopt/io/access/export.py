"""An access network on its way to a file."""

from functools import cached_property

import pandas as pd

from roadopt.io.export import Export
from roadopt.io.road.export import RoadExport


class AccessExport(Export):
    """A network's own tables and layers, and each branch as a road."""

    @cached_property
    def branches(self) -> dict[str, RoadExport]:
        """By name."""
        crs, unit = self._asked
        roads = enumerate(getattr(self.result, "branches", ()))
        return {f"branch {k}": RoadExport(road, crs, unit=unit) for k, road in roads}

    def _converted(self, table: pd.DataFrame) -> pd.DataFrame:
        lengths = [name for name in ("parent_station", "distance", "step") if name in table]
        volumes = [name for name in ("flow", "volume") if name in table]
        changed = {name: table[name] / self.frame.unit for name in lengths}
        changed |= {name: table[name] / self.frame.volume_unit for name in volumes}
        return super()._converted(table).assign(**changed)
