import argparse
import json
import sys

from local_eval.cli import arguments
from local_eval.errors import UserError
from local_eval.experiments import designs
from local_eval.experiments.runs import leaderboard_after
from local_eval.report import plots
from local_eval.runner.run import describe, open_executor, run_plan
from local_eval.scoring import ablation
from local_eval.scoring.display import leaderboard_json
from local_eval.tables import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_optimizers(parser)
    parser.add_argument("--switches", nargs="+", metavar="NAME", help="only these (default: all)")
    arguments.add_studies(parser, repeats=3)


def main(args: argparse.Namespace) -> None:
    method, *others = arguments.chosen_optimizers(args)
    if others:
        raise UserError("an ablation takes one optimizer; compare several with `bbokit run`")
    with open_executor(args.jobs, args.scheduler) as executor:
        variants = designs.variants(
            method, describe([method], executor)[0]["options"], args.switches
        )
        plan = arguments.make_plan(args, [method, *variants.values()])
        out = arguments.output_folder(args, plan)
        run_plan(plan, out, executor)
    board = leaderboard_after(plan, out, args.baseline)
    rows = ablation.differences(board, method.label, {k: v.label for k, v in variants.items()})
    chart = out / "ablation.png"
    plots.save(plots.ablation_bars(board, method.label, rows), chart)
    print(f"Results are in {out}, and the chart is {chart}", file=sys.stderr)
    if args.json:
        extra = {"ablation": rows, "database": str(out), "chart": str(chart)}
        print(json.dumps(leaderboard_json(board) | extra, indent=1))
    else:
        print_table(ablation.ablation_table(board, method.label, rows))
