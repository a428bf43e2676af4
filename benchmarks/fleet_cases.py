"""The published instances of capacitated arc routing, and a refuse round in Cambridge."""

import re

import numpy as np
import pandas as pd
from road_cases import data

import roadopt as ro

FOLDER = "networks/capacitated"
LINK = re.compile(r"\(\s*(-?\d+),\s*(-?\d+)\)(.*)")
METRE_A_SECOND = 3.6  # km/h; at this speed, costs that are seconds can stand as lengths


def best_known() -> pd.DataFrame:
    return pd.read_csv(data(FOLDER, "best_known.csv"), index_col="instance")


def read_instance(file: str) -> ro.FleetRoutingProblem:
    header = {}
    rows = []
    is_arc = False
    for line in data(FOLDER, file).read_text("latin-1").splitlines():
        if link := LINK.match(line.strip()):
            words = link[3].split()
            given = dict(zip(words[::2], map(float, words[1::2]), strict=True))
            length = next(given[key] for key in ("trav_cost", "cost", "coste") if key in given)
            demand = given.get("demand", given.get("demanda"))
            ends = {"u": int(link[1]), "v": int(link[2]), "length": length, "oneway": is_arc}
            work = {"demand": demand or 0.0, "seconds": given.get("serv_cost", length)}
            rows.append(ends | work | {"required": demand is not None})
        elif ":" in line:
            key, _, value = map(str.strip, line.partition(":"))
            header[key] = value
            is_arc = key.endswith("_ARCS")
    stay = float(header.get("DUMPING_COST", 0))
    shift = header.get("MAX_TRIP")
    truck = ro.Vehicle(
        capacity=float(header.get("CAPACITY") or header["CAPACIDAD"]),
        count=None,
        seconds_per_load=stay,
        shift_hours=float(shift) / 3600 if shift else None,
    )
    return ro.FleetRoutingProblem(
        network=ro.StreetNetwork(streets=pd.DataFrame(rows).assign(speed_kmh=METRE_A_SECOND)),
        depot=int(header.get("DEPOT") or header["DEPOSITO"]),
        fleet=[truck],
        sites=[int(site) for site in re.findall(r"-?\d+", header.get("DUMPING_SITES", ""))],
        **({"objective": "time", "service_seconds": "seconds"} if stay else {}),
    )


def cambridge() -> ro.StreetNetwork:
    path = data("networks/municipal/cambridge/TRANS_Centerlines.geojson")
    return ro.read_streets(path).largest_component()


def cambridge_refuse() -> ro.FleetRoutingProblem:
    """The streets are real. The refuse of 1.5 kg a metre, the depot and the tips are made up."""
    network = cambridge()
    weights = (
        1.5
        * network.streets["length"]
        * np.random.default_rng(0).uniform(0.5, 1.5, len(network.streets))
    )
    return ro.FleetRoutingProblem(
        network=network.replace(streets=network.streets.assign(demand=weights)),
        depot=(-71.0995, 42.3715),
        fleet=[
            ro.Vehicle(capacity=9000, count=None, shift_hours=8, service_speed_kmh=3, speed_kmh=30)
        ],
        sites=[
            ro.FleetSite(at=(-71.1465, 42.3915), minutes=15, name="west tip"),
            ro.FleetSite(at=(-71.0790, 42.3715), minutes=15, name="east tip"),
        ],
        u_turn_cost=100,
    )
