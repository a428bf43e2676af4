"""The road solver beside that of commit 33a1aec, the release.

Given the folder of a checkout of the release, it times the demo of each with an empty cache.
``reliability.py`` uses its `Worker` to compare plain roads.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
WORKER = """
import json, math, sys
sys.path[:0] = [sys.argv[1], sys.argv[1] + "/benchmarks"]
import roadopt as ro
from road_cases import case
ro.solve(case("rioja"), ro.AlignmentAnnealing(effort=0.05, corridors=2), progress=False)
print("ready", flush=True)
for line in sys.stdin:
    name, seed, *ends = json.loads(line)
    problem = case(name).replace(**dict(zip(["start", "end"], ends)))
    try:
        road = ro.solve(problem, seed=seed, progress=False)
        print(road.objective, road.runtime, flush=True)
    except ro.InfeasibleError:
        print(math.nan, math.nan, flush=True)
"""
DEMO = """
import sys, time
sys.path.insert(0, sys.argv[1])
began = time.perf_counter()
from roadopt._jit import working_time
from roadopt.cli.road import demo
demo.main(["-o", sys.argv[2]], standalone_mode=False)
print(time.perf_counter() - working_time(), time.perf_counter() - began)
"""


class Worker(subprocess.Popen):
    """A process that has compiled the roadopt in a folder, and solves plain cases with it."""

    def __init__(self, folder: Path | str) -> None:
        command = [sys.executable, "-c", WORKER, str(folder)]
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.stdout.readline()

    def solve(self, name: str, seed: int, *ends: tuple[float, float]) -> tuple[float, float]:
        """The cost and the seconds of a case, with any other ends; NaN if no road is found."""
        print(json.dumps([name, seed, *ends]), file=self.stdin, flush=True)
        cost, seconds = map(float, self.stdout.readline().split())
        return cost, seconds


def first(release: str) -> None:
    print("| | Seconds compiling | Seconds of the whole demo |")
    for name, folder in (("Now", ROOT), ("The release", release)):
        with tempfile.TemporaryDirectory() as empty:
            done = subprocess.run(
                [sys.executable, "-c", DEMO, str(folder), empty],
                env=os.environ | {"NUMBA_CACHE_DIR": empty},
                capture_output=True,
                text=True,
                check=True,
            )
        compiling, whole = map(float, done.stdout.splitlines()[-1].split())
        print(f"| {name} | {compiling:.0f} | {whole:.0f} |", flush=True)


if __name__ == "__main__":
    first(sys.argv[1])
