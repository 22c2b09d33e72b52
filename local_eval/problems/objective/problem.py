"""A user's Python file that defines ``api_config`` and ``objective(params)``.

The runner gives each study a new process for it, so this module imports little.
"""

import atexit
import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from local_eval.errors import UserError
from local_eval.problems.base import SEED_LIMIT, Outcome, Problem, ProblemSpec
from local_eval.problems.objective.categories import Categories
from local_eval.problems.objective.seeding import seeded, seeded_for_import
from local_eval.usercode.importing import imported

# The latest objective stays imported, so that pickle and process pools find its classes.
_latest = contextlib.ExitStack()
atexit.register(_latest.close)


class UserObjective(Problem):
    def __init__(self, spec: ProblemSpec) -> None:
        self._folder = spec.folder
        _latest.close()
        path = Path(spec.folder, spec.path)
        with seeded_for_import(path):
            module = _latest.enter_context(imported(path, in_package=True))
        if not hasattr(module, "api_config") or not callable(getattr(module, "objective", None)):
            raise UserError(f"{spec.path} must define api_config and objective(params)")
        self._objective = module.objective
        try:
            self._categories = Categories(module.api_config)
        except ValueError as error:
            raise UserError(f"api_config in {spec.path}: {error}") from None
        self.api_config = self._categories.api_config
        if callable(getattr(module, "constraint", None)):
            self.note = (
                f"{spec.path} defines constraint, which only `bbokit tune` obeys; "
                "here, return inf from the objective where it is broken"
            )

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        # Noise from the global streams is the same for every optimizer, and disturbs none.
        with contextlib.chdir(self._folder), seeded(int(self.rng.randint(SEED_LIMIT))):
            result = self._objective(self._categories.as_declared(params))
        is_pair = isinstance(result, tuple) and len(result) == 2
        loss, generalization = map(_real, result if is_pair else (result, result))
        if not math.isfinite(loss) or not math.isfinite(generalization):
            raise ValueError(f"the objective returned {result!r}")
        return Outcome(loss, generalization)


def _real(value: Any) -> float:
    if isinstance(value, float | int | np.floating | np.integer):
        return float(value)
    from bbokit.losses import as_loss  # the library takes longer to import than many studies do

    return as_loss(value)
