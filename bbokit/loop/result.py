"""What ``minimize`` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from bbokit.loop.evaluation import Outcome

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("loss", "seconds", "error", "held_out")


class Trial(NamedTuple):
    """A finished evaluation. Trials are numbered from 0, in the order of their suggestion."""

    number: int
    params: dict[str, Any]
    outcome: Outcome


class _Fields(NamedTuple):
    params: dict[str, Any] | None
    loss: float
    X: list[dict[str, Any]]
    y: list[float]


class Result(_Fields):
    """The best point and loss that the optimizer knows, and the evaluations of this run.

    ``params`` is ``None`` and ``loss`` is ``inf`` if every allowed evaluation failed.
    """

    _trials: Sequence[Trial] = ()  # no field, so that a result unpacks into four names

    @classmethod
    def of(cls, best: tuple[dict[str, Any], float] | None, trials: Sequence[Trial]) -> Result:
        params, loss = best or (None, math.inf)
        result = cls(params, loss, [t.params for t in trials], [t.outcome.loss for t in trials])
        result._trials = tuple(trials)
        return result

    def trials(self) -> pd.DataFrame:
        """One row an evaluation: a column for each parameter, ``loss``, ``seconds`` and ``error``.

        ``held_out`` follows if the objective gave it. A parameter that has the name of one of
        these columns gets ``param_`` in front, and an inactive one is NaN.
        """
        import pandas as pd

        trials = self._trials or [
            Trial(number, params, Outcome(loss))
            for number, (params, loss) in enumerate(zip(self.X, self.y))
        ]
        index = pd.Index([trial.number for trial in trials], name="trial")
        any_held_out = any(trial.outcome.held_out is not None for trial in trials)
        fields = [field for field in _COLUMNS if field != "held_out" or any_held_out]

        columns = {}
        names = sorted({name for trial in trials for name in trial.params})
        for name in names:
            label = name
            while label in _COLUMNS or (label != name and label in names):
                label = f"param_{label}"
            values = [trial.params.get(name, math.nan) for trial in trials]
            # pandas would turn the categories 1 and 1.0 into one, and None into NaN.
            mixed = len({type(t.params[name]) for t in trials if name in t.params}) > 1
            columns[label] = pd.Series(values, index, dtype=object if mixed else None)
        for field in fields:
            columns[field] = pd.Series([getattr(t.outcome, field) for t in trials], index)
        return pd.DataFrame(columns, columns=list(columns))
