"""Standard roads on the real terrains.

Needs ROADOPT_DATA. Name parts to run only those: ``cases``, ``features`` and ``rivers``. The
last needs pyflwdir, and reads what ``cases`` saved. Roads and pictures go to the working folder.
"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from road_cases import NAMES, case, random_pair, viaduct_pair, warm_up

import roadopt as ro

RELEASED = json.loads(
    (Path(__file__).parents[1] / "tests/release/format1/real_roads.json").read_text()
)
RIVER_KM2 = 10
SEEDS = range(3)


def without_tunnels(problem: ro.AlignmentProblem) -> ro.AlignmentProblem:
    """The same problem, with deep cuts allowed in their place so that it has a road."""
    road = problem.road.replace(max_cut_depth=None, max_wall_height=None)
    return problem.replace(costs=problem.costs.replace(tunnel_per_m=None), road=road)


# How each feature is switched off, and the random pairs on which it matters.
FEATURES = {
    "culverts": (lambda problem: problem.replace(drainage=None), (108, 109, 112)),
    "walls": (lambda p: p.replace(road=p.road.replace(section={"walls": False})), (106, 107)),
    "tunnels": (without_tunnels, (119, None)),
}


def keep(road: ro.AlignmentResult, name: str) -> None:
    ro.write(road, f"{name}.json")
    ro.plot(road).savefig(f"{name}.png", dpi=80)
    plt.close("all")


def describe(road: ro.AlignmentResult) -> str:
    km = road.length / 1000
    structures = road.structures
    lengths = [
        structures["length"][structures["kind"] == kind] for kind in ("bridge", "tunnel", "wall")
    ]
    return (
        f"{road.objective:,.0f} | {km:.1f} | {len(road.horizontal.bends) / km:.1f} "
        f"| {len(road.vertical.curve_lengths) / km:.1f} | "
        + " | ".join(f"{part.sum():,.0f}" for part in lengths)
        + f" | {len(road.culverts)} | {road.runtime:.0f}"
    )


def cases() -> None:
    print(
        "| Case | Cost | km | Curves a km | PVIs a km "
        "| Bridge, m | Tunnel, m | Wall, m | Culverts | Seconds | Time / plain "
        "| Plain cost | Over the release's |"
    )
    for name in NAMES:
        road, plain = (ro.solve(case(name, standard=on), progress=False) for on in (True, False))
        released = np.mean([cost for cost in RELEASED[name]["seeds"] if cost])
        print(
            f"| {name} | {describe(road)} | {road.runtime / plain.runtime:.2f} "
            f"| {plain.objective:,.0f} | {plain.objective / released:.3f} |",
            flush=True,
        )
        keep(road, name)
        ro.write(plain, f"{name}-plain.json")
    road = ro.solve(viaduct_pair(), progress=False)
    highest = road.structures.query("kind == 'bridge'")["height"].max()
    print(f"| viaduct pair | {describe(road)} | |\nIts highest bridge: {highest:.0f} m", flush=True)
    keep(road, "viaduct")


def features() -> None:
    print(
        "| Feature | Pair | In the search | Added to a finished plan | Ratio of medians | Spread |"
    )
    for feature, (switch_off, numbers) in FEATURES.items():
        for number in numbers:
            problem = viaduct_pair() if number is None else random_pair(number)[1]
            own = [ro.solve(problem, seed=k, progress=False).objective for k in SEEDS]
            plans = [
                ro.solve(switch_off(problem), seed=k, progress=False).horizontal for k in SEEDS
            ]
            # Each gets a new profile, which makes the best of its plan.
            added = [ro.evaluate(problem, plan) for plan in plans]
            costs = [road.objective for road in added]
            illegal = sum(road.status == "infeasible" for road in added)
            print(
                f"| {feature} | {number or 'viaduct'} | {min(own):,.0f} to {max(own):,.0f} | "
                f"{min(costs):,.0f} to {max(costs):,.0f}{f', {illegal} not legal' * bool(illegal)} | "
                f"{np.median(own) / np.median(costs):.3f} | {max(own) / min(own) - 1:.1%} |",
                flush=True,
            )


def rivers() -> None:
    """Metres of the tujunga roads that lie on the ground in large channels, as pyflwdir finds them."""
    import pyflwdir

    for name in ("tujunga", "tujunga-plain"):
        road = ro.load(f"{name}.json")
        terrain = road.problem.terrain
        table = road.stations(1.0)
        flow = pyflwdir.from_dem(
            terrain.read().astype(np.float32), transform=terrain.grid.transform
        )
        rows, columns = np.round(terrain.grid.position(table["x"], table["y"])).astype(int)
        in_river = flow.upstream_area("km2")[rows, columns] > RIVER_KM2
        print(
            f"{name}: {(in_river & ~table['on_bridge']).sum():,} m on the ground in a river's cells"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, features, rivers)}
    warm_up()
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
