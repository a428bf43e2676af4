"""The plain road solver beside that of the release, on the seven real cases.

Needs ROADOPT_DATA, and the folder of a checkout of commit 33a1aec as its argument. Costs are compared
over five seeds, with the release's as stored in ``tests/release``. Times are compared on the seeds
that both solve here, turn about, each in a process that has compiled its kernels.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
STORED = json.loads((ROOT / "tests/release/real_roads.json").read_text())
TIMED_SEEDS = (0,)
WORKER = """
import sys
sys.path[:0] = [sys.argv[1], sys.argv[1] + "/benchmarks"]
import roadopt as ro
from road_cases import case
ro.solve(case("rioja"), ro.AlignmentAnnealing(effort=0.05, corridors=2), progress=False)
for line in sys.stdin:
    name, seed = line.split()
    road = ro.solve(case(name), seed=int(seed), progress=False)
    print(road.objective, road.runtime, flush=True)
"""


def solve(worker: subprocess.Popen, name: str, seed: int) -> tuple[float, float]:
    print(name, seed, file=worker.stdin, flush=True)
    cost, seconds = map(float, worker.stdout.readline().split())
    return cost, seconds


def main(release: str) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    ours, theirs = (
        subprocess.Popen([sys.executable, "-c", WORKER, folder], **pipes)
        for folder in (str(ROOT), release)
    )
    for worker in (ours, theirs):  # neither is timed while the other still compiles
        solve(worker, "quebec-built", 0)
    print(
        "| Case | Cost, mean of 5 seeds | Dearest / cheapest seed "
        "| Cost / release's | Seconds | Time / release's |"
    )
    ratios = []
    for name, stored in STORED.items():
        costs, seconds = [], []
        for seed in range(5):
            cost, took = solve(ours, name, seed)
            costs.append(cost)
            if seed in TIMED_SEEDS:
                seconds.append((took, solve(theirs, name, seed)[1]))
        now, then = np.mean(seconds, axis=0)
        ratios.append(
            (np.mean(costs) / np.mean([cost for cost in stored["seeds"] if cost]), now / then)
        )
        print(
            f"| {name} | {np.mean(costs):,.0f} | {max(costs) / min(costs):.3f} | {ratios[-1][0]:.4f} "
            f"| {now:.0f} | {ratios[-1][1]:.2f} |",
            flush=True,
        )
    print("Means of the ratios: cost {:.4f}, time {:.2f}".format(*np.mean(ratios, axis=0)))
    for worker in (ours, theirs):
        worker.communicate()


if __name__ == "__main__":
    main(sys.argv[1])
