"""pymoo's particle swarm."""

import contextlib
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.util.optimum import filter_optimum

from local_eval.optimizers.baselines.peer import Peer

_NO_RESULT = 1e300


class ParticleSwarm(Peer):
    """2d particles on the unit cube; integers and choices are rounded.

    A batch may reach into the next generation. The swarm then moves on as if the pending
    particles had not improved, and their personal bests are mended when the losses arrive.
    """

    as_floats = True

    def __init__(self, api_config: dict[str, Any], seed: int | None = None) -> None:
        super().__init__(api_config, seed)
        d = max(len(self.dimensions), 1)
        with contextlib.redirect_stdout(io.StringIO()):  # pymoo's note on compiled modules
            self.algorithm = PSO(pop_size=2 * d)
        problem = Problem(n_var=d, n_obj=1, xl=0.0, xu=1.0)
        self.algorithm.setup(problem, termination=NoTermination(), seed=self.seed)
        self._generation: Any = None
        self._waiting: list[int] = []

    def ask(self, n: int) -> list[tuple[Any, Mapping[str, Any]]]:
        asked: list[tuple[Any, Mapping[str, Any]]] = []
        for _ in range(n):
            if not self._waiting:
                self._next_generation()
            i = self._waiting.pop(0)
            values = {
                name: min(int(u * dimension.high), dimension.high - 1)
                if dimension.kind == "choice"
                else u
                for (name, dimension), u in zip(self.dimensions.items(), self._generation[i].X)
            }
            asked.append(((self._generation, i, self._generation[i].X), values))
        return asked

    def tell(self, trial: Any, values: dict[str, Any], loss: float) -> None:
        if trial is None:  # a swarm has no place for a point that no particle visited
            return
        generation, i, position = trial
        result = np.array([min(loss, _NO_RESULT)])
        if generation is self._generation:
            generation[i].set("F", result)
        elif result < self.algorithm.pop[i].F:
            self.algorithm.pop[i].set("X", position).set("F", result)
            self.algorithm.opt = filter_optimum(self.algorithm.pop, least_infeasible=True)

    def _next_generation(self) -> None:
        if self._generation is not None:
            with np.errstate(over="ignore"):  # in the inertia of two particles at equal distance
                self.algorithm.tell(infills=self._generation)
        self._generation = self.algorithm.ask()
        self._generation.set("F", np.full((len(self._generation), 1), _NO_RESULT))
        self._waiting = list(range(len(self._generation)))
