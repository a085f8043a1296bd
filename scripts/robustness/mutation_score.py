"""Tries a seeded sample of deliberate errors against the tests, and prints the score and the survivors.

Results are kept in .mutation, so a run that is stopped goes on. After adding tests, --again tries the survivors
again. After changing the source, delete that folder.
"""

import argparse
import json
import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from mutants import Mutant, mutants_of
from mutation_trials import Reach, import_libraries, is_noticed

PARTS = {
    "physics": [
        "aero/*.py",
        "structure/*.py",
        "wind/**/*.py",
        "analysis/**/*.py",
        "common/crests.py",
        "common/peak_factors.py",
    ],
    "planning": ["engine/planning/*.py"],
    "extremes": ["extremes/*.py"],
}
FOLDER = Path(".mutation")


def sample_of(part: str, count: int, seed: int) -> list[Mutant]:
    """A larger sample begins with a smaller one."""
    files = sorted(file for pattern in PARTS[part] for file in Path("gustgpu").glob(pattern))
    mutants = [mutant for file in files for mutant in mutants_of(file)]
    random.Random(seed).shuffle(mutants)
    print(f"{part}: trying {min(count, len(mutants))} of {len(mutants)} mutants.", flush=True)
    return mutants[:count]


def trial(work: tuple[Mutant, list[str]], timeout: float) -> bool:
    return is_noticed(*work, timeout=timeout)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sample", type=int, default=100, help="mutants of each part (default: 100)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=30, help="of tests for each mutant (default: 30)")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--again", action="store_true", help="measure the tests anew, and try the survivors again")
    return parser.parse_args()


def main() -> None:
    arguments = read_arguments()
    FOLDER.mkdir(exist_ok=True)
    results_file = FOLDER / "noticed.json"
    noticed: dict[str, bool] = json.loads(results_file.read_text()) if results_file.exists() else {}
    if arguments.again:
        (FOLDER / "reach.json").unlink(missing_ok=True)
        noticed = {name: True for name, killed in noticed.items() if killed}
    import_libraries()
    reach = Reach(FOLDER / "reach.json")
    samples = {part: sample_of(part, arguments.sample, arguments.seed) for part in arguments.only}

    waiting = [mutant for sample in samples.values() for mutant in sample if mutant.name not in noticed]
    work = [(mutant, reach.tests_for(mutant, arguments.seconds)) for mutant in waiting]
    with ProcessPoolExecutor(arguments.workers, get_context("fork")) as pool:
        outcomes = pool.map(partial(trial, timeout=60 + 4 * arguments.seconds), work)
        for mutant, killed in zip(waiting, outcomes, strict=True):
            noticed[mutant.name] = killed
            results_file.write_text(json.dumps(noticed, indent=0))

    for part, sample in samples.items():
        survivors = sorted((mutant for mutant in sample if not noticed[mutant.name]), key=lambda mutant: mutant.name)
        print(f"\n{part}: the tests noticed {len(sample) - len(survivors)} of {len(sample)}. These survived:")
        for mutant in survivors:
            print(f"{mutant.name}\n{mutant.change()}")


if __name__ == "__main__":
    main()
