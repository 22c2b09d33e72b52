"""mksturbo: TuRBO with five changes for small, mixed and rough tuning problems.

Shibata et al., "Team Optuna Developers' Method for Black-Box Optimization Challenge 2020".
Section numbers are the paper's.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bbokit.exhaustive import ExhaustiveSearch
from bbokit.transforms import has_signal
from submissions.turbo.optimizer import Turbo

KERNELS = ("rbf", "matern52", "matern32", "matern12")
MASKED_ITERATIONS = 10


class MksTurbo(Turbo):
    """TuRBO with several kernels, restarts on ties, masks, exhaustive search and Sobol starts.

    With all five switches off it makes the same suggestions as ``Turbo``. ``kernel`` is used
    alone when ``multi_kernel`` is off; with it on, a user's own kernel joins the four.
    """

    def __init__(
        self,
        api_config: Mapping[str, Any],
        seed: int | None = None,
        budget: int = 128,
        *,
        multi_kernel: bool = True,
        restart: bool = True,
        mask: bool = True,
        exhaustive: bool = True,
        sobol: bool = True,
        kernel: Any = "matern52",
        engine: str = "numpy",
        device: str = "cpu",
    ) -> None:
        super().__init__(api_config, seed, budget, kernel=kernel, engine=engine, device=device)
        self._restart, self._mask, self._sobol = restart, mask, sobol
        # 3.1, selection from multiple kernels: each slot takes the lowest draw of all (eq. 2).
        if multi_kernel:
            self._kernels = [*KERNELS] if kernel in KERNELS else [*KERNELS, kernel]
        # 3.2, exhaustive search: the budget covers the whole space.
        self._exhaustive = None
        if exhaustive and self.space.size <= self.budget:
            self._exhaustive = ExhaustiveSearch(self.space, self.rng)

    def propose(self, n: int) -> np.ndarray:
        if self._exhaustive:
            return self._exhaustive.propose(n, self.history)
        return super().propose(n)

    def _should_restart(self, batch_y: np.ndarray) -> bool:
        """3.1, stagnation-driven restart: a whole batch ties, so the region is a plateau."""
        tied = len(batch_y) > 1 and not has_signal(batch_y)
        return super()._should_restart(batch_y) or (self._restart and tied)

    def _side_lengths(self) -> np.ndarray:
        """3.2, masking: categorical, boolean and logit columns keep the largest length at first."""
        lengths = super()._side_lengths()
        if self._mask and self._iteration <= MASKED_ITERATIONS:
            lengths[self.space.unordered | (self.space.warps == "logit")] = self._region.MAX_LENGTH
        return lengths

    def _initial_design(self, n: int) -> np.ndarray:
        """3.3, initialisation with one Sobol sequence, which goes on across restarts."""
        return self.fill(n) if self._sobol else super()._initial_design(n)


if __name__ == "__main__":
    from bayesmark.experiment import experiment_main

    experiment_main(MksTurbo)
