"""An ablation as tables and as JSON."""

import math
from typing import Any

from local_eval.scoring import intervals
from local_eval.scoring.ablation import STAGES, Ablation
from local_eval.scoring.display import leaderboard_json, span
from local_eval.tables import Table


def ablation_json(ablation: Ablation) -> dict[str, Any]:
    extra = {"ablation": ablation.rows, "interactions": ablation.interactions}
    return leaderboard_json(ablation.board) | extra


def effects_table(ablation: Ablation) -> Table:
    layout, board = ablation.layout, ablation.board
    cells = []
    for name, row in ablation.rows.items():
        error = "-" if row["standard_error"] is None else f"{row['standard_error']:.2f}"
        interval = "[{:+.2f}, {:+.2f}]".format(*row["interval"]) if row["interval"] else "-"
        cells.append([name, f"{row['difference']:+.2f}", error, interval, _verdict(row)])
    header = ["variant", "difference", "std err", "interval", "verdict"]
    if not layout.factorial:  # a factorial's rows are not set against one common score
        cells.insert(0, [layout.method, "", "", "", ""])
        header.insert(1, "score")
        for line, entry in zip(cells, layout.entries):
            line.insert(1, f"{board.rows[entry]['score']:.2f}")
    repeats = span(len(blocks) for blocks in ablation.blocks.values())
    kind = "Factorial ablation" if layout.factorial else "Ablation"
    title = f"{kind} of {layout.method} (problems: {len(board.problems)}, repeats: {repeats})"
    return Table(title, header, cells, [*_notes(ablation), *board.notes])


def stages_table(ablation: Ablation) -> Table:
    def cell(estimate: dict[str, Any]) -> str:
        error = estimate["standard_error"]
        return f"{estimate['difference']:+.2f}" + ("" if error is None else f" ± {error:.2f}")

    rows = [
        [name, *(cell(row[stage]) for stage in STAGES), cell(row)]
        for name, row in ablation.rows.items()
    ]
    title = "The difference after part of the budget, ± one standard error"
    return Table(title, ["variant", *STAGES, "all"], rows)


def _verdict(row: dict[str, Any]) -> str:
    return f"tie within {row['rules_out']:.2f}" if row["rules_out"] else row["verdict"]


def _notes(ablation: Ablation) -> list[str]:
    layout, rows = ablation.layout, ablation.rows
    if layout.factorial:
        design = (
            f"A repeat is {len(layout.blocks[0])} studies. Each row sets the studies with its "
            "change against those without, so it is an average over the other rows' settings."
        )
    else:
        design = "Each row is its variant minus the method, paired on common seeds."
    notes = [design, f"Scale: {ablation.board.scale.name}."]
    if any(row["interval"] for row in rows.values()):
        notes.append("The intervals hold together, with 95% confidence.")
    if any(row["rules_out"] for row in rows.values()):
        notes.append("A tie within x rules out an effect of more than x points either way.")
    if unchanged := [name for name, row in rows.items() if row["interval"] == [0, 0]]:
        notes.append(f"No repeat showed any difference for: {', '.join(unchanged)}.")
    if thin := [name for name, row in rows.items() if _reaches_just_to_zero(row)]:
        needed = math.ceil(intervals.support_needed(ablation.level))
        notes.append(
            f"A verdict takes {needed} pairs of studies that agree, and fewer carry the "
            f"difference for: {', '.join(thin)}. Add repeats."
        )
    for found in ablation.interactions:
        first, second = found["rows"]
        where = (
            "" if found["problems"] == len(ablation.blocks) else " on the most repeated problems"
        )
        notes.append(
            f"`{first}` and `{second}` interact{where}: together they score "
            f"{found['difference']:+.2f} ± {found['standard_error']:.2f} beyond the sum of their "
            "single effects."
        )
    return notes


def _reaches_just_to_zero(row: dict[str, Any]) -> bool:
    return bool(row["difference"] and row["interval"] and 0 in row["interval"])
