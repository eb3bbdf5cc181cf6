"""`blindchan reproduce`: runs the papers' experiments and checks their claims."""

import argparse
from pathlib import Path

from ..experiments import EXPERIMENTS, Experiment, Verdict
from .outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A claim that does not reproduce is a result: the exit status is still 0."
    add = parser.add_argument
    add(
        "names", nargs="*", metavar="NAME", help="experiments, or papers such as gao (default: all)"
    )
    add("--list", action="store_true", help="name the experiments and run none")
    add("--output", type=Path, metavar="DIR", help="folder for NAME.png and NAME.csv")
    add("--quick", action="store_true", help="few trials at few points")
    add("--trials", type=int, metavar="N", help="trials at each point (default: each one's own)")
    add("--seed", type=int, default=0, help="seed of the random draws (default: 0)")
    add("--jobs", type=int, default=-1, metavar="N", help="processes (default: one a core)")


def _select(names: list[str]) -> list[Experiment]:
    chosen = {}
    for name in names:
        found = {key: e for key, e in EXPERIMENTS.items() if name in (key, key.split("-")[0])}
        if not found:
            raise ValueError(f"there is no experiment {name!r}; see blindchan reproduce --list")
        chosen.update(found)
    return list((chosen or EXPERIMENTS).values())


def _check_arguments(args: argparse.Namespace) -> None:
    if args.output is None:
        raise ValueError("there is no folder for the results; give --output DIR")
    if args.output.exists() and not args.output.is_dir():
        raise ValueError(f"the output {args.output} is a file; name a folder")
    if args.trials is not None and args.trials < 1:
        raise ValueError(f"--trials is {args.trials}; give at least 1")
    if args.seed < 0:
        raise ValueError(f"--seed is {args.seed}; give 0 or more")
    if args.jobs == 0:
        raise ValueError("--jobs is 0; give at least 1, or -1 for one a core")


def run(args: argparse.Namespace) -> int:
    experiments = _select(args.names)
    if args.list:
        for experiment in experiments:
            print(f"{experiment.name:<12} {experiment.title}")
        return 0
    _check_arguments(args)
    args.output.mkdir(parents=True, exist_ok=True)
    check_outputs(
        [args.output / f"{e.name}.{end}" for e in experiments for end in ("csv", "png")], []
    )

    verdicts: list[Verdict] = []
    for experiment in experiments:
        outcome = experiment.run(args.quick, args.trials, args.seed, args.jobs)
        outcome.write_csv(args.output / f"{experiment.name}.csv")
        outcome.plot(args.output / f"{experiment.name}.png")
        for verdict in outcome.verdicts():
            print(verdict, flush=True)
            verdicts.append(verdict)
    held = sum(verdict.reproduced for verdict in verdicts)
    print(f"{held} of {len(verdicts)} claims reproduced; plots and tables are in {args.output}")
    if args.quick:
        print("A quick run has few trials, so a close claim can fall either way.")
    return 0
