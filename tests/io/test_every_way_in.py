"""Properties of all readers: every way in gives the same data, and no change passes in silence."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rioxarray
from hypothesis import given, settings
from hypothesis import strategies as st

import roadopt as ro
from tests.street_files import SQUARE, layer, written

pytestmark = pytest.mark.filterwarnings("error::roadopt.InputWarning")
quickly = settings(max_examples=12, deadline=None, derandomize=True)
seeds = st.integers(0, 1000)
odd_words = st.text("qxzjk", min_size=3, max_size=6)
FIGURES = ["length", "reverse_length", "oneway", "speed_kmh", "lanes", "capacity_per_lane"]


def square(seed):
    rng = np.random.default_rng(seed)
    table = {"u": [1, 2, 3, 4], "v": [2, 3, 4, 1], "length": 100 + rng.integers(0, 20, 4) / 2}
    table |= {
        "reverse_length": 100.0 + rng.integers(0, 10, 4),
        "name": ["<A>", "São $x$", "C", "D"],
    }
    table |= {"oneway": rng.permutation(4) < 2, "speed_kmh": 10.0 * rng.integers(2, 9, 4)}
    table |= {"capacity_per_lane": 100.0 * rng.integers(5, 20, 4), "seg": ["007", "b", "c", "d"]}
    return layer(SQUARE, **table)


@quickly
@given(seeds)
def test_streets_are_the_same_from_every_format(seed):
    network = ro.read_streets(square(seed))
    frame = network.to_geodataframe()
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        folder = Path(name)
        warnings.filterwarnings("ignore", "Column names longer|Normalized/laundered")
        for suffix in ("gpkg", "shp"):
            frame.to_file(folder / f"a.{suffix}")
        frame.to_crs(4326).to_file(folder / "a.geojson")
        frame.to_wkt().to_csv(folder / "a.csv", index=False)
        frame.to_wkt().to_excel(folder / "a.xlsx", index=False)
        files = [folder / f"a.{suffix}" for suffix in ("gpkg", "shp", "geojson", "csv", "xlsx")]
        for source in (frame, network.streets, network.to_networkx(), *files):
            table = ro.read_streets(source).streets.sort_values("seg")
            assert table[["name", "seg"]].values.tolist() == frame[["name", "seg"]].values.tolist()
            turned = (table["u"].to_numpy() != frame["u"].to_numpy())[:, None]
            swapped = table[[*FIGURES[1::-1], *FIGURES[2:]]]
            found = np.where(turned, swapped.to_numpy(float), table[FIGURES].to_numpy(float))
            assert found == pytest.approx(frame[FIGURES].to_numpy(float))


@quickly
@given(seeds)
def test_a_saved_network_is_the_one_that_was_read(seed):
    frame = square(seed).assign(swept=pd.to_datetime(["2024-05-01"] * 4), gaps=[1.5, None, 2, 3])
    for source in (frame, pd.DataFrame(frame).drop(columns="geometry")):
        problem = ro.PostmanProblem(network=ro.read_streets(source))
        with tempfile.TemporaryDirectory() as folder:
            loaded = ro.load(ro.write(problem, Path(folder) / "a.json"))
        assert loaded == problem
        assert loaded.replace(crews=2) == problem.replace(crews=2)
        assert str(loaded.network) == str(problem.network)


def heard(read):
    """What a reader gives, or None if it warns or refuses."""
    try:
        return read()
    except (ro.InputWarning, ValueError):
        return None


def uses(frame):
    """The figures that depend on a layer's columns."""
    network = ro.read_streets(frame)
    demand = ro.Demand(trips={"origin": [0], "destination": [2], "trips": [900]})
    tour = ro.solve(ro.PostmanProblem(network=network, minimise="time"), progress=False)
    return len(network.streets), tour.objective, ro.assign(network, demand).objective


TOWN = layer(
    [*SQUARE, [(0, 0), (100, 100)]],
    oneway=["FT", "B", "B", "B", "B"],
    fclass=["residential"] * 4 + ["steps"],
    speed_kmh=[20, 50, 50, 20, 5],
    capacity_per_lane=[500] * 5,
)


@quickly
@pytest.mark.parametrize("heading", ["oneway", "fclass", "speed_kmh", "capacity_per_lane"])
@given(word=odd_words)
def test_renaming_a_column_of_streets_changes_nothing_or_is_reported(heading, word):
    right = uses(TOWN)
    assert uses(TOWN.rename(columns={heading: heading.upper()})) == right
    assert heard(lambda: uses(TOWN.rename(columns={heading: word}))) in (None, right)
    assert uses(TOWN.drop(columns=heading)) != right or heading == "oneway"


@quickly
@given(st.sampled_from(["oneway", "fclass"]), st.integers(0, 4), odd_words)
def test_an_unknown_code_of_a_street_is_reported(heading, row, word):
    frame = TOWN.copy()
    frame.loc[row, heading] = word
    with pytest.warns(ro.InputWarning, match=word):
        ro.read_streets(frame)


@quickly
@given(
    st.sampled_from(["Station", "Cut", "Fill", "m3", "origin", "destination", "trips"]), odd_words
)
def test_renaming_a_heading_of_a_table_changes_nothing_or_is_reported(heading, word):
    readers = {
        "Station,Cut (m3),Fill (m3)\n0,5,1\n20,2,7\n": ro.read_sections,
        "origin,destination,trips\n1,2,5\n2,1,7\n": lambda path: ro.read_demand(path).trips,
    }
    with tempfile.TemporaryDirectory() as folder:
        for text, read in readers.items():
            right = read(written(Path(folder), "a.csv", text))
            path = written(Path(folder), "b.csv", text.replace(heading, word))
            found = heard(lambda read=read, path=path: read(path))
            assert found is None or found.equals(right)


@quickly
@given(seeds, st.sampled_from([("EPSG:32633", "m"), ("EPSG:32633", "ft"), ("EPSG:2263", "us-ft")]))
def test_a_terrain_is_the_same_by_every_way_in(seed, system):
    crs, unit = system
    heights = np.random.default_rng(seed).uniform(100, 200, (8, 10))
    options = {"origin": (500_000, 200_000), "crs": "EPSG:32633"}
    array = ro.Terrain.from_array(heights, 10, **options).elevation.drop_attrs(deep=False)
    array = array.rio.write_crs(crs)
    whole = ro.Terrain(elevation=array, z_unit=unit)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        array.rio.to_raster(folder / "whole.tif")
        for k, tile in enumerate((array[:, :4], array[:, 4:])):
            tile.rio.to_raster(folder / f"tile{k}.tif")
        problem = ro.PathProblem(terrain=whole, start=(500_030, 200_030), end=(500_060, 200_050))
        with rioxarray.open_rasterio(folder / "whole.tif") as lazy:
            assert ro.Terrain(elevation=lazy, z_unit=unit) == whole
        assert ro.read_terrain(folder / "whole.tif", z_unit=unit) == whole
        assert ro.read_terrain(folder / "tile*.tif", z_unit=unit) == whole
        loaded = ro.load(ro.write(problem, folder / "a.json")).terrain
    assert loaded == loaded.replace() == whole
    assert f"heights: in {unit}" in str(loaded)
