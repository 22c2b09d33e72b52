"""What each switch of a method earns."""

from typing import Any

from local_eval.errors import UserError, unknown
from local_eval.optimizers.spec import OptimizerSpec
from local_eval.scoring.scores import Leaderboard, optional, paired_difference
from local_eval.tables import Table

ALL_OFF = "all off"


def variants(
    spec: OptimizerSpec, options: dict[str, Any], chosen: list[str] | None = None
) -> dict[str, OptimizerSpec]:
    """The method without each switch, and without all. A switch is an option that is ``True``."""
    on = [name for name, value in (options | spec.options).items() if value is True]
    if not on:
        raise UserError(
            f"{spec.label} has no switch that is on; give its constructor keyword arguments "
            "that default to True"
        )
    for name in chosen or ():
        if name not in on:
            raise unknown("switch", name, on)
    switches = list(dict.fromkeys(chosen or on))
    joint = "," if ":" in spec.label else ":"
    found = {
        f"no {name}": spec.with_options(f"{spec.label}{joint}{name}=false", **{name: False})
        for name in switches
    }
    if len(switches) > 1:
        off = dict.fromkeys(switches, False)
        label = "all-off" if switches == on else ",".join(f"{name}=false" for name in switches)
        found[ALL_OFF] = spec.with_options(f"{spec.label}{joint}{label}", **off)
    return found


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
