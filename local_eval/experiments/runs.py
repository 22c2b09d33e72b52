"""The leaderboard at the end of a run."""

import json
from dataclasses import replace
from pathlib import Path

from local_eval.database.reader import Database, group, read_database
from local_eval.database.writer import open_for_writing
from local_eval.runner.plan import Plan
from local_eval.scoring.scale import fixed_scale, is_kit, remembered_path
from local_eval.scoring.scores import Leaderboard, leaderboard


def planned_part(plan: Plan, root: Path) -> Database:
    """Exactly the plan's studies, out of a database that may hold more."""
    database, wanted = read_database(root), {task.uuid for task in plan.tasks()}
    return replace(database, studies=[s for s in database.studies if s.uuid in wanted])


def remember_scale(root: Path, source: str | None) -> None:
    """Keep the scale of the latest run, for ``score`` and ``report`` and for bayesmark-anal."""
    with open_for_writing(root) as writer:
        stored, derived = remembered_path(root), root / "derived" / "baseline.json"
        scale = fixed_scale(source)
        if source is None or scale is None:
            stored.unlink(missing_ok=True)
            return
        files = {stored: json.dumps(scale).encode()}
        if not is_kit(source) and not derived.exists():
            files[derived] = Path(source).read_bytes()
        writer.save(files)


def leaderboard_after(plan: Plan, root: Path, baseline: str | None) -> Leaderboard:
    """As ``score`` would print it, unless that would leave out a problem of the plan.

    Then it covers the plan's problems, and the optimizers that have them all.
    """
    remember_scale(root, baseline)
    database, problems = read_database(root), {problem.name for problem in plan.problems}
    groups = group(database.studies)
    complete = [name for name, by_problem in groups.items() if problems <= set(by_problem)]
    return leaderboard(database, baseline, complete)
