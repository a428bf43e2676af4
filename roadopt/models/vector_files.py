"""A map that is given as the path of its file."""

import os
from pathlib import Path
from typing import Any

from roadopt.errors import InputError


def map_layer(value: Any, name: str) -> Any:
    """The layer of a file, or a value as it is. Of several layers, it is the one called ``name``."""
    if not isinstance(value, str | os.PathLike):
        return value
    import geopandas
    import pyogrio

    try:
        if not os.path.isfile(value):  # noqa: PTH113  (a text may be too long for a Path's test)
            raise InputError(
                f"{name}={str(value)!r} is neither (x, y), a shape nor the path of a file."
            )
        layers = [layer for layer, kind in pyogrio.list_layers(value) if kind]
        if len(layers) != 1 and name not in layers:
            found = f"the map layers {', '.join(layers)}" if layers else "no map layer"
            fix = "Read one" if layers else "Read it"
            readers = {"targets": "read_targets", "existing": "read_roads", "exits": "read_roads"}
            reader = readers.get(name, "geopandas.read_file")
            raise InputError(f"{name}: {Path(value).name} has {found}. {fix} with {reader}.")
        return geopandas.read_file(value, layer=name if name in layers else layers[0])
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{name}={str(value)!r} cannot be read as a map ({error}).") from error
