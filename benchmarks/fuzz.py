"""Damage small files at random, and count those that a reader neither reads nor refuses.

Each input has a cap on processor time, and the process one on memory, so this needs Linux.
"""

import argparse
import resource
import signal
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.fuzzing import TARGETS, damaged_sample, outcome, written

SECONDS = 5.0  # of processor time for one input
MEMORY = 1e9  # bytes, beyond those that the loaded libraries take


class TooSlow(BaseException):
    """No reader catches this, as it might an `Exception`."""


def _stop(*_):
    raise TooSlow


def cap_memory():
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + int(MEMORY)
    resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))


def run(name, seeds, folder):
    """The seeds of each outcome, and the processor time of the slowest input."""
    found = defaultdict(list)
    slowest = 0.0
    for seed in seeds:
        path = written(damaged_sample(name, seed), folder)
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            found[outcome(name, path)].append(seed)
        except TooSlow:
            found[f"over {SECONDS:g} s"].append(seed)
        signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, time.process_time() - start)
    return found, slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)}; by default all")
    parser.add_argument("--inputs", type=int, default=3000, help="for each target")
    parser.add_argument("--seed", type=int, default=0, help="of the first input")
    parser.add_argument("--keep", type=Path, help="a folder for the first input of each fault")
    options = parser.parse_args()
    names = options.targets or list(TARGETS)
    signal.signal(signal.SIGPROF, _stop)
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in names:  # loads each reader's libraries before the cap is set
            for sample in TARGETS[name].samples:
                outcome(name, written(sample, Path(folder)))
        cap_memory()
        print("| Reader | Read | Refused | Faults | Slowest (s) |\n|---|---|---|---|---|")
        for name in names:
            seeds = range(options.seed, options.seed + options.inputs)
            found, slowest = run(name, seeds, Path(folder))
            read, refused = (len(found.pop(key, ())) for key in ("read", "refused"))
            count = sum(map(len, found.values()))
            faults += count
            print(f"| {name} | {read} | {refused} | {count} | {slowest:.2f} |", flush=True)
            for fault, failed in found.items():
                print(f"{name}: {fault}, with the seeds {failed[:5]}", file=sys.stderr)
                if options.keep:
                    (kept := options.keep / f"{name}-{failed[0]}").mkdir(
                        parents=True, exist_ok=True
                    )
                    written(damaged_sample(name, failed[0]), kept)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
