"""The HEBO library with its defaults. It is not the submission that won the challenge."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from hebo.acq_optimizers import evolution_optimizer
from hebo.design_space.design_space import DesignSpace
from hebo.optimizers.hebo import HEBO

from local_eval.optimizers.baselines.dimensions import Dimension
from local_eval.optimizers.baselines.peer import FailureStandIn, Peer


def _parameter(name: str, dimension: Dimension) -> dict[str, Any]:
    if dimension.boolean:
        return {"name": name, "type": "bool"}
    if dimension.kind == "choice":
        return {"name": name, "type": "cat", "categories": list(range(dimension.high))}
    kind = "num" if dimension.kind == "unit" else "pow_int" if dimension.log else "int"
    return {"name": name, "type": kind, "lb": dimension.low, "ub": dimension.high}


class Hebo(Peer):
    """HEBO draws from the global random streams, which the runner seeds."""

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        super().__init__(api_config, seed)
        self._design = DesignSpace().parse([_parameter(*pair) for pair in self.dimensions.items()])
        self._hebo = HEBO(self._design, scramble_seed=self.seed)
        self._stand_in = FailureStandIn()

    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        # HEBO passes no seed to pymoo, which then ignores the global streams.
        seeded = partial(evolution_optimizer.minimize, seed=np.random.randint(2**31))
        with (
            warnings.catch_warnings(action="ignore"),
            patch.object(evolution_optimizer, "minimize", seeded),
        ):
            rows = self._hebo.suggest(n).to_dict("records")
        rows += self._design.sample(n).to_dict("records")  # it gives fewer in a used-up space
        return [(None, row) for row in rows[:n]]

    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        if (told := self._stand_in(loss)) is not None:
            self._hebo.observe(pd.DataFrame([values]), np.array([[told]]))
