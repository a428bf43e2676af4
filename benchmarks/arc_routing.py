"""The published arc-routing instances, at 30 s each.

Needs ROADOPT_DATA; name parts of files to run only those.
"""

import re
import sys

import numpy as np
import pandas as pd
from road_cases import data

import roadopt as ro

FOLDER = "networks/arc_routing"
LINK = re.compile(r"\(\s*(\d+),\s*(\d+)\)\s*coste\s+(\d+)\s+(\d+)")


def read_corberan(name: str) -> ro.StreetNetwork:
    parts = data(FOLDER, name).read_text("latin-1").partition("LISTA_ARISTAS_NOREQ")[::2]
    rows = [
        (*map(int, link), k == 0) for k, part in enumerate(parts) for link in LINK.findall(part)
    ]
    table = pd.DataFrame(rows, columns=["u", "v", "length", "reverse_length", "required"])
    costs = ["length", "reverse_length"]
    return ro.read_streets(table.assign(**table[costs].replace(99999999, np.inf)))


def network_of(row) -> ro.StreetNetwork:
    if not row.file.startswith("postman"):
        return read_corberan(row.file)
    network = ro.read_streets(data(FOLDER, row.file))
    return network.subset(network.streets["required"]) if "only" in row.problem else network


def main(wanted: list[str]) -> None:
    table = pd.read_csv(data(FOLDER, "optima.csv")).drop_duplicates(
        ["file", "problem", "vehicles"], keep="last"
    )
    found = []
    for row in table[table["file"].str.contains("|".join(wanted))].itertuples():
        depot = {"start": 1, "crews": row.vehicles} if row.vehicles > 1 else {}
        result = ro.solve(
            ro.PostmanProblem(network=network_of(row), **depot), time_limit=30, progress=False
        )
        found.append(
            (
                row.vehicles > 1,
                result.objective / row.value - 1,
                result.bound / row.value - 1,
                result.runtime,
            )
        )
        print(
            f"{row.file} x{row.vehicles}: gap {found[-1][1]:.3%}, bound {found[-1][2]:.3%}, "
            f"{result.runtime:.1f} s",
            flush=True,
        )
    gaps = pd.DataFrame(found, columns=["min-max", "gap", "bound", "seconds"])
    print(
        gaps.groupby("min-max").agg(
            {"gap": ["size", "mean", "max"], "bound": "max", "seconds": "mean"}
        )
    )


if __name__ == "__main__":
    main(sys.argv[1:])
