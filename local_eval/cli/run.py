import argparse
import sys

from local_eval.cli import arguments
from local_eval.cli.goal_flags import add_goal_flags, chosen_goal, outcome_json
from local_eval.cli.score import show
from local_eval.experiments.runs import run_and_score
from local_eval.runner.run import open_executor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_optimizers(parser)
    arguments.add_studies(parser, repeats=1)
    add_goal_flags(parser, "score")


def main(args: argparse.Namespace) -> None:
    goal = chosen_goal(args)
    plan = arguments.make_plan(args, arguments.chosen_optimizers(args))
    out = arguments.output_folder(args, plan)
    with open_executor(args.jobs, args.scheduler) as executor:
        board, outcome = run_and_score(plan, out, executor, args.baseline, goal)
    print(f"Results are in {out}", file=sys.stderr)
    show(board, out, args.json, outcome_json(outcome))
