import argparse
import json
import re
import sys
from typing import Any

from local_eval.cli import study_flags
from local_eval.cli.goal_flags import add_goal_flags, chosen_goal, outcome_json
from local_eval.errors import UserError
from local_eval.experiments import designs
from local_eval.experiments.runs import run_ablation
from local_eval.optimizers.spec import OptimizerSpec, configured
from local_eval.report import plots
from local_eval.report.ablation_chart import ablation_chart
from local_eval.runner.run import describe, open_executor
from local_eval.scoring.ablation_display import ablation_json, effects_table, stages_table
from local_eval.tables import print_table

_SEPARATING_COMMA = re.compile(r",(?![^(\[]*[)\]])")  # not one inside a tuple or a list


def add_arguments(parser: argparse.ArgumentParser) -> None:
    study_flags.add_optimizers(parser)
    add = parser.add_argument
    add("--switches", nargs="+", metavar="NAME", help="only these (default: all)")
    add(
        "--vary",
        nargs="+",
        action="extend",
        default=[],
        type=_option_and_values,
        metavar="OPTION=A,B",
        help="compare these values with the method's own; switches then stay on, unless "
        "--switches or --factorial is given",
    )
    add(
        "--factorial",
        action="store_true",
        help="let every study vary every switch, which needs far fewer studies; a repeat is then "
        "a balanced block of them, and the default gives each problem at least 16",
    )
    study_flags.add_studies(parser, repeats=designs.DEFAULT_REPEATS)
    parser.set_defaults(repeat=None)  # the design settles it
    add_goal_flags(parser, "difference")


def main(args: argparse.Namespace) -> None:
    goal = chosen_goal(args)
    method, *others = study_flags.chosen_optimizers(args)
    if others:
        raise UserError("an ablation takes one optimizer; compare several with `bbokit run`")
    with open_executor(args.jobs, args.scheduler) as executor:
        defaults = describe([method], executor)[0]["options"]
        make_design = designs.factorial if args.factorial else designs.one_at_a_time
        design = make_design(method, defaults, _factors(args, method, defaults))
        args.repeat = args.repeat or design.default_repeats
        plan = study_flags.make_plan(args, list(design.optimizers.values()))
        out = study_flags.output_folder(args, plan)
        ablation, outcome = run_ablation(plan, design, out, executor, args.baseline, goal)
    chart = out / "ablation.png"
    plots.save(ablation_chart(ablation), chart)
    print(f"Results are in {out}, and the chart is {chart}", file=sys.stderr)
    if args.json:
        paths = {"database": str(out), "chart": str(chart)}
        print(json.dumps(ablation_json(ablation) | outcome_json(outcome) | paths, indent=1))
    else:
        print_table(effects_table(ablation))
        print_table(stages_table(ablation))


def _option_and_values(text: str) -> tuple[str, list[str]]:
    option, _, listed = text.partition("=")
    values = [value.strip() for value in _SEPARATING_COMMA.split(listed)]
    if not re.fullmatch(r"[\w-]+", option) or option == "as" or not all(values):
        raise argparse.ArgumentTypeError(f"expected OPTION=A,B,..., got {text!r}")
    return option.replace("-", "_"), values


def _factors(
    args: argparse.Namespace, method: OptimizerSpec, defaults: dict[str, Any]
) -> list[designs.Factor]:
    values: dict[str, dict[str, Any]] = {}
    for option, texts in args.vary:
        for text in texts:  # each is read just as it would be in OPT:option=text
            changed = configured(method, f"{option}={text}", args.opt_root)
            values.setdefault(option, {})[text] = changed.options[option]
    varied = [designs.varied(method, defaults, option, values[option]) for option in values]
    if varied and not args.switches and not args.factorial:
        return varied
    switches = designs.switches(method, defaults, args.switches)
    return [switch for switch in switches if switch.option not in values] + varied
