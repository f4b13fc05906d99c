"""The long fault test: `python -m tests.faults --faults 1000`."""

import argparse
import shutil
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.faults.run import plan, run


def main():
    parser = argparse.ArgumentParser(description="Strike a loaded market with faults.")
    parser.add_argument("--faults", type=int, default=1_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lease", type=float, default=0.6, help="The workers' own is 3 s.")
    options = parser.parse_args()
    folder, started = Path(tempfile.mkdtemp(prefix="oddstree-faults-")), time.monotonic()
    print(f"Seed {options.seed}. After a failure, the logs and the data stay in {folder}.")

    def announce(number, kind):
        print(f"{time.monotonic() - started:6.0f} s {number:4} {kind}", flush=True)

    result = run(folder, plan(options.faults, options.seed), options.seed, options.lease, announce)
    _report(result, time.monotonic() - started)
    shutil.rmtree(folder)


def _report(result, seconds):
    outcomes = Counter(answer.reason or "accepted" for answer in result.answers)
    print(f"\n{result.struck.total()} faults in {seconds:.0f} s: {_listed(result.struck)}")
    print(f"{outcomes.total():,} answers: {_listed(outcomes)}")
    print(f"{len(result.events):,} events. None lost, none applied twice, and the audit passes.")
    if times := result.takeovers:
        print(f"Takeover: median {statistics.median(times):.2f} s, longest {max(times):.2f} s.")


def _listed(counts):
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common())


if __name__ == "__main__":
    main()
