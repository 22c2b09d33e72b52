import argparse
import sys

from local_eval.cli import arguments
from local_eval.cli.score import show
from local_eval.experiments.runs import leaderboard_after
from local_eval.runner.run import open_executor, run_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_optimizers(parser)
    arguments.add_studies(parser, repeats=1)


def main(args: argparse.Namespace) -> None:
    plan = arguments.make_plan(args, arguments.chosen_optimizers(args))
    out = arguments.output_folder(args, plan)
    with open_executor(args.jobs, args.scheduler) as executor:
        run_plan(plan, out, executor)
    print(f"Results are in {out}", file=sys.stderr)
    show(leaderboard_after(plan, out, args.baseline), out, args.json)
