import argparse
import sys

from local_eval.cli import study_flags
from local_eval.cli.goal_flags import add_goal_flags, chosen_goal, outcome_json
from local_eval.cli.score import show
from local_eval.experiments.runs import run_and_score
from local_eval.runner.run import open_executor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    study_flags.add_optimizers(parser)
    study_flags.add_studies(parser, repeats=1)
    add_goal_flags(parser, "score")


def main(args: argparse.Namespace) -> None:
    goal = chosen_goal(args)
    plan = study_flags.make_plan(args, study_flags.chosen_optimizers(args))
    out = study_flags.output_folder(args, plan)
    with open_executor(args.jobs, args.scheduler) as executor:
        board, outcome = run_and_score(plan, out, executor, args.baseline, goal)
    print(f"Results are in {out}", file=sys.stderr)
    show(board, out, args.json, outcome_json(outcome))
