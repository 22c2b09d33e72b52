"""A user's Python file that defines ``api_config`` and ``objective(params)``."""

import contextlib
import json
import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bbokit import Space
from local_eval.errors import UserError
from local_eval.problems.base import Outcome, Problem, ProblemSpec
from local_eval.usercode.importing import imported, inside


class UserObjective(Problem):
    def __init__(self, spec: ProblemSpec) -> None:
        self._folder = Path(spec.folder)
        with imported(Path(spec.folder, spec.path)) as module:
            if not hasattr(module, "api_config") or not callable(getattr(module, "objective", 0)):
                raise UserError(f"{spec.path} must define api_config and objective(params)")
            self._objective = module.objective
        try:
            Space(module.api_config)
            # Through JSON, since the database stores the values so.
            self.api_config = json.loads(json.dumps(module.api_config, default=_plain))
        except (ValueError, TypeError) as error:
            raise UserError(f"api_config in {spec.path}: {error}") from None
        for config in self.api_config.values():
            if config["type"] in ("real", "int"):
                config.setdefault("space", "linear")  # bayesmark's own optimizers need it

    def evaluate(self, params: dict[str, Any]) -> Outcome:
        with inside(self._folder), self._own_random_state():
            result = self._objective(params)
        loss, generalization = result if isinstance(result, tuple) else (result, result)
        if not math.isfinite(loss) or not math.isfinite(generalization):
            raise ValueError(f"the objective returned {result!r}")
        return Outcome(float(loss), float(generalization))

    @contextlib.contextmanager
    def _own_random_state(self) -> Iterator[None]:
        """Noise from the global streams is the same for every optimizer, and disturbs none."""
        states = random.getstate(), np.random.get_state()
        seed = int(self.rng.randint(2**31 - 1))
        random.seed(seed)
        np.random.seed(seed)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"{value!r} is not a number, string or boolean")
