"""Every reader of tables turns the same text into the same numbers."""

import pandas as pd
import pytest

import roadopt as ro
from tests.street_files import SQUARE, layer, written


def loads(network, column="demand"):
    fleet = [ro.Vehicle(capacity=1e7, count=1)]
    return list(ro.FleetRoutingProblem(network=network, depot=1, fleet=fleet, demand=column).loads)


# The headings, the start of each row, and how to get the numbers of the column that follows.
READERS = {
    "length": ("u v length", ["1 2", "2 1"], lambda p, **o: ro.read_streets(p, **o).streets.length),
    "demand": (
        "u v length demand",
        ["1 2 9", "2 1 8"],
        lambda p, **o: loads(ro.read_streets(p, **o)),
    ),
    "own column": (
        "u v length kg",
        ["1 2 9", "2 1 8"],
        lambda p, **o: loads(ro.read_streets(p, **o), "kg"),
    ),
    "trips": ("from to trips", ["1 2", "2 1"], lambda p, **o: ro.read_demand(p, **o).trips.trips),
    "sections": ("station cut", ["0", "20"], lambda p, **o: ro.read_sections(p, **o).cut),
    "targets": (
        "x y volume",
        ["0 0", "500 700"],
        lambda p, **o: [target.volume for target in ro.read_targets(p, **o)],
    ),
}


@pytest.fixture(params=READERS)
def read(request, tmp_path):
    headings, starts, reader = READERS[request.param]

    def numbers(cells, delimiter=";", other=("", ""), other_heading="remark", **options):
        rows = [[*headings.split(), other_heading]]
        rows += [[*start.split(), *more] for start, *more in zip(starts, cells, other, strict=True)]
        text = "\n".join(map(delimiter.join, rows)) + "\n"
        return list(reader(written(tmp_path, "table.csv", text), **options))

    return numbers


@pytest.mark.filterwarnings("error")
def test_a_table_that_shows_its_decimal_mark_needs_no_option(read):
    assert read(["12,5", "850"]) == [12.5, 850]
    assert read(["1.200", "0,5"]) == [1200, 0.5]
    assert read(["1,200", "0.5"]) == [1200, 0.5]
    assert read(["1 200,5", "1.000.000"]) == [1200.5, 1e6]
    assert read(["1'200.5", "1,20,000"]) == [1200.5, 120_000]
    assert read(["1.200", "850"], other=["3,5", "4"]) == [1200, 850]
    assert read(["1.200", "850"], other=["3.5", "4"]) == [1.2, 850]
    assert read(["1.200", "3.125"], ",") == [1.2, 3.125]
    assert read(["１，２００", "１２．５"]) == [1200, 12.5]


def test_a_doubt_is_told_and_the_option_settles_it(read, recwarn):
    with pytest.warns(ro.InputWarning, match=r"'1\.200'.*thousands.*decimal=','"):
        assert read(["1.200", "850"], ",") == [1.2, 850]
    with pytest.raises(ValueError, match=r"'1,200'.*thousands.*decimal=','"):
        read(["1,200", "850"], other=["1.1", "1.2"], other_heading="Lot code")
    with pytest.raises(ValueError, match=r"'１，２００'.*thousands.*decimal=','"):
        read(["１，２００", "８５０"])
    assert read(["1.200", "850"], ",", decimal=",") == [1200, 850]
    assert read(["1.200", "850"], ",", decimal=".") == [1.2, 850]
    assert not [found for found in recwarn if found.category is ro.InputWarning]


@pytest.mark.parametrize("cell", ["12 5", "1.2.3", "1e999"])
def test_what_is_no_number_is_refused(read, cell):
    with pytest.raises(ValueError, match=f"'{cell}'"):
        read([cell, "850"])


def test_demand_becomes_numbers_while_ids_stay_as_they_are_written(tmp_path):
    text = "u;v;length;demand;lot\n1;2;120,5;1.200;1.100\n2;1;80;12,5;007\n"
    streets = ro.read_streets(written(tmp_path, "a.csv", text)).streets
    assert streets["demand"].tolist() == [1200, 12.5]
    assert streets["lot"].tolist() == ["1.100", "007"]


def test_sections_say_which_column_had_no_number_at_all(tmp_path):
    sections = ro.read_sections(written(tmp_path, "a.csv", "station,cut,fill\n0,,\n20,5,\n"))
    assert sections.to_numpy().tolist() == [[0, 0, 0], [20, 5, 0]]
    assert "fill: 0, since 'fill' is empty" in sections.attrs["reading"]
    assert "'cut' is empty" not in sections.attrs["reading"]


def test_text_in_a_layer_or_a_dataframe_is_read_like_that_of_a_file():
    frame = layer(SQUARE, items=["1.200", "3", None, "4"], demand=["2.500", "1", "2", "3"])
    network = ro.read_streets(frame, decimal=",")
    assert network.streets["items"].tolist() == [1200, 3, 0, 4]
    assert loads(network) == [2500, 1, 2, 3]
    trips = pd.DataFrame({"origin": [1, 2], "destination": [2, 1], "trips": ["12,5", "1.200"]})
    assert ro.Demand(trips=trips).trips["trips"].tolist() == [12.5, 1200]
