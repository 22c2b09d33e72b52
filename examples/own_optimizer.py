"""An optimizer of your own, built from the library's GP and expected improvement."""

import numpy as np

import bbokit
from bbokit.acquisition import log_expected_improvement
from bbokit.gp import make_gp
from bbokit.transforms import has_signal, standardize

N_CANDIDATES = 2000


class GreedyImprovement(bbokit.Optimizer):
    """Proposes the random candidates with the highest expected improvement."""

    def propose(self, n: int) -> np.ndarray:
        if not has_signal(self.history.y):
            return self.fill(n)
        y = standardize(self.history.y)
        gp = make_gp("matern52").fit(self.history.X, y)
        candidates = self.space.snap(self.rng.random((N_CANDIDATES, self.space.dim)))
        candidates = candidates[self.history.is_new(candidates)]
        improvement, _, _ = log_expected_improvement(*gp.predict(candidates), y.min())
        return candidates[np.argsort(-improvement)[:n]]


def loss(params: dict) -> float:
    return (np.log10(params["rate"]) + 2) ** 2 + abs(params["depth"] - 5) / 10


if __name__ == "__main__":
    space = {
        "rate": {"type": "real", "space": "log", "range": (1e-5, 1)},
        "depth": {"type": "int", "range": (1, 12)},
    }
    result = bbokit.minimize(loss, GreedyImprovement(space, seed=0), n_batches=10, batch_size=3)
    print(result.params, result.loss)
