"""The road solver beside that of an earlier release, whose checkout is in a given folder.

It times the demo of each with an empty cache. Other benchmarks use its `Worker`.
"""

import argparse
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
import access_cases
from road_cases import case
ro.solve(case("rioja"), ro.AlignmentAnnealing(effort=0.05, corridors=2), progress=False)
print("ready", flush=True)
for line in sys.stdin:
    name, standard, seed, fields = json.loads(line)
    if name == "demo":
        road = ro.RoadSpec.standard("aashto", design_speed_kmh=60, relief="mountainous")
        problem = ro.AlignmentProblem(terrain=ro.datasets.jacksboro(), road=road, **fields)
    elif name.startswith("access "):
        problem = getattr(access_cases, name.split()[1])()
    else:
        problem = case(name, standard=standard).replace(**fields)
    try:
        road = ro.solve(problem, seed=seed, progress=False)
        print(json.dumps([road.objective, road.runtime, road.length, road.costs]), flush=True)
    except ro.InfeasibleError:
        print(json.dumps([math.nan, math.nan, math.nan, {}]), flush=True)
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
    """A process that has compiled the roadopt in a folder, and solves cases with it."""

    def __init__(self, folder: Path | str) -> None:
        command = [sys.executable, "-c", WORKER, str(folder)]
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.stdout.readline()

    def road(self, name: str, seed: int, standard: bool, **fields) -> list:
        """The cost, the seconds, the length and the bill of a case with some fields replaced."""
        print(json.dumps([name, standard, seed, fields]), file=self.stdin, flush=True)
        return json.loads(self.stdout.readline())

    def solve(
        self, name: str, seed: int, *ends: tuple[float, float], standard: bool = False
    ) -> tuple[float, float]:
        """The cost and the seconds of a case, with any other ends; NaN if no road is found."""
        fields = dict(zip(["start", "end"], ends, strict=False))
        return tuple(self.road(name, seed, standard, **fields)[:2])


def first(release: str) -> None:
    print("| | Seconds compiling | Seconds of the whole demo |")
    runs = [("Now", ROOT, ""), ("The release", release, "")] * 2
    for name, folder, public in [*runs, ("Now, by numba's public decorators", ROOT, "1")]:
        with tempfile.TemporaryDirectory() as empty:
            done = subprocess.run(
                [sys.executable, "-c", DEMO, str(folder), empty],
                env=os.environ | {"NUMBA_CACHE_DIR": empty, "ROADOPT_PUBLIC_NUMBA": public},
                capture_output=True,
                text=True,
                check=True,
            )
        compiling, whole = map(float, done.stdout.splitlines()[-1].split())
        print(f"| {name} | {compiling:.1f} | {whole:.1f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release")
    first(parser.parse_args().release)
