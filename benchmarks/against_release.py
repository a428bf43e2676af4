"""The plain road solver beside that of the release, on the seven real cases.

Needs ROADOPT_DATA. Without an argument it compares costs over five seeds with the release's, which are
stored in ``tests/release``. Given the folder of a checkout of commit 33a1aec it compares times: the
two solve each case with seed 0, turn about, each in a process that has compiled its kernels.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
STORED = json.loads((ROOT / "tests/release/real_roads.json").read_text())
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


def start(folder: Path | str) -> subprocess.Popen:
    command = [sys.executable, "-c", WORKER, str(folder)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def costs() -> None:
    print("| Case | Mean cost | Dearest / cheapest seed | Mean / release's |")
    ratios = []
    with start(ROOT) as ours:
        for name, stored in STORED.items():
            found = [solve(ours, name, seed)[0] for seed in range(5)]
            ratios.append(np.mean(found) / np.mean([cost for cost in stored["seeds"] if cost]))
            spread = max(found) / min(found)
            print(
                f"| {name} | {np.mean(found):,.0f} | {spread:.3f} | {ratios[-1]:.4f} |", flush=True
            )
    print(f"Mean of the ratios: {np.mean(ratios):.4f}")


def times(release: str) -> None:
    print("| Case | Seconds | The release's | Ratio |")
    ratios = []
    with start(ROOT) as ours, start(release) as theirs:
        for worker in (ours, theirs):  # neither is timed while the other still compiles
            solve(worker, "quebec-built", 0)
        for name in STORED:
            now, then = (solve(worker, name, 0)[1] for worker in (ours, theirs))
            ratios.append(now / then)
            print(f"| {name} | {now:.1f} | {then:.1f} | {now / then:.2f} |", flush=True)
    print(f"Mean of the ratios: {np.mean(ratios):.2f}")


if __name__ == "__main__":
    times(sys.argv[1]) if sys.argv[1:] else costs()
