"""What each switch of a method earns."""

from typing import Any

from local_eval.scoring.scores import Leaderboard, optional, paired_difference
from local_eval.tables import Table


def differences(
    board: Leaderboard, method: str, labels: dict[str, str]
) -> dict[str, dict[str, Any]]:
    """Each variant minus the method. The interval is two standard errors either way."""
    rows = {}
    for name, label in labels.items():
        mean, error = paired_difference(board.groups[label], board.groups[method], board.scale)
        known = optional(error) is not None
        verdict = "tie" if abs(mean) <= 2 * error else "worse" if mean < 0 else "better"
        rows[name] = {
            "optimizer": label,
            "difference": float(mean),
            "standard_error": optional(error),
            "interval": [mean - 2 * error, mean + 2 * error] if known else None,
            "verdict": verdict if known else "needs -r 2",
        }
    return rows


def ablation_table(board: Leaderboard, method: str, rows: dict[str, dict[str, Any]]) -> Table:
    def scored(label: str) -> list[str]:
        score, error = (board.rows[label][key] for key in ("score", "standard_error"))
        return [f"{score:.2f}", "-" if error is None else f"{error:.2f}"]

    cells = [[method, *scored(method), "", "", ""]]
    for name, row in rows.items():
        interval = "[{:+.2f}, {:+.2f}]".format(*row["interval"]) if row["interval"] else "-"
        cells.append(
            [name, *scored(row["optimizer"]), f"{row['difference']:+.2f}", interval, row["verdict"]]
        )
    header = ["variant", "score", "std err", "difference", "± 2 std err", "verdict"]
    notes = [f"Paired on common seeds. Scale: {board.scale.name}.", *board.notes]
    return Table(f"Ablation of {method} (problems: {len(board.problems)})", header, cells, notes)
