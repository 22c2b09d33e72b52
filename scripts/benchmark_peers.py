"""`auto` beside other optimizers on common seeds: scores along the way, and CPU time.

It takes the flags of `bbokit run`, resumes as that does, and writes peers.png to the database.
"""

import argparse
from dataclasses import replace

from local_eval.cli import study_flags
from local_eval.errors import UserError
from local_eval.experiments.runs import planned_part
from local_eval.optimizers.spec import resolve
from local_eval.report import plots
from local_eval.runner.run import open_executor, run_plan
from local_eval.scoring.scores import Leaderboard, estimate, leaderboard, paired_difference, score
from local_eval.tables import Table, print_table

PEERS = ["turbo", "mksturbo", "gpei", "tpe", "optuna-gp", "hebo"]
# `auto` is tuned on problems of these models only. All others form the reporting half.
TUNING_MODELS = {
    "DT",
    "SVM",
    "lasso",
    "svc",
    "nusvc",
    "neighbors",
    "neighbors-reg",
    "sgd-reg",
    "cart",
    "enet",
}
STAGES = (32, 64, 128)


def _table(title: str, board: Leaderboard) -> Table:
    rows = []
    for name, row in board.rows.items():
        groups = board.groups[name]
        scores = (
            estimate([score(s, board.scale, n) for s in g] for g in groups.values()) for n in STAGES
        )
        lead = (
            "" if name == "auto" else paired_difference(board.groups["auto"], groups, board.scale)
        )
        rows.append(
            [
                name,
                *map(str, (*scores, lead)),
                f"{row['optimizer_seconds']:.2f}",
                str(row["fallbacks"]),
            ]
        )
    header = ["optimizer", *(f"after {n}" for n in STAGES), "auto's lead", "CPU s", "fallbacks"]
    notes = [f"± one standard error. Scale: {board.scale.name}."]
    return Table(f"{title} (problems: {len(board.problems)})", header, rows, notes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", nargs="*", default=PEERS)
    study_flags.add_studies(parser, repeats=5)
    args = parser.parse_args()
    plan = study_flags.make_plan(args, [resolve(name) for name in ("auto", *args.peers)])
    out = study_flags.output_folder(args, plan)
    with open_executor(args.jobs, args.scheduler) as executor:
        run_plan(plan, out, executor)
    database = planned_part(plan, out)
    board = leaderboard(database, args.baseline)
    print_table(_table("All", board))
    for title, tuned in (("Tuning half", True), ("Reporting half", False)):
        half = [s for s in database.studies if (s.model in TUNING_MODELS) == tuned]
        if half:
            print_table(_table(title, leaderboard(replace(database, studies=half), args.baseline)))
    points = {
        name: (row["optimizer_seconds"], row["score"], row["standard_error"] or 0.0)
        for name, row in board.rows.items()
    }
    plots.save(plots.scatter(points, "optimizer CPU seconds a study", "score"), out / "peers.png")


if __name__ == "__main__":
    try:
        main()
    except UserError as error:
        raise SystemExit(str(error)) from None
