"""The leaderboard as a table and as JSON."""

from collections.abc import Iterable
from typing import Any

from local_eval.scoring.scores import Leaderboard
from local_eval.tables import Table

_TROUBLE = {"failed_evaluations": "failed evals", "timeouts": "time-outs", "crashes": "crashes"}


def leaderboard_table(board: Leaderboard) -> Table:
    trouble = [key for key in _TROUBLE if any(row[key] for row in board.rows.values())]
    rows = [
        [
            name,
            f"{row['score']:.3f}",
            "-" if row["standard_error"] is None else f"{row['standard_error']:.3f}",
            f"{row['generalization']:.3f}",
            f"{row['optimizer_seconds']:.2f}",
            *(str(row[key]) for key in ("fallbacks", *trouble)),
        ]
        for name, row in board.rows.items()
    ]
    header = ["optimizer", "score", "std err", "generalization", "optimizer s", "fallbacks"]
    return Table(
        f"Leaderboard (problems: {len(board.problems)}, repeats: {span(board.repeat_counts)})",
        header + [_TROUBLE[key] for key in trouble],
        rows,
        [f"Scale: {board.scale.name}.", *board.notes],
    )


def span(counts: Iterable[int]) -> str:
    distinct = sorted(set(counts))
    return f"{distinct[0]} to {distinct[-1]}" if distinct[1:] else str(distinct[0])


def leaderboard_json(board: Leaderboard) -> dict[str, Any]:
    return {
        "scores": board.rows,
        "scale": board.scale.name,
        "problems": board.problems,
        "notes": board.notes,
    }
