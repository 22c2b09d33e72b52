"""Trains a torch classifier on images, epoch by epoch."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from local_eval.errors import require_extra
from local_eval.problems.learning.datasets import Split, images


class Stopping(NamedTuple):
    """Stop at ``epochs``, or when the last ``strip`` epochs gained no more than ``gain``."""

    epochs: int
    strip: int = 0
    gain: float = 0.0


def load_torch() -> Any:
    require_extra("torch", "torch", "a neural problem")
    import torch

    torch.set_flush_denormal(True)
    return torch


def network_inputs(name: str, convolutional: bool) -> Split:
    """So that a CPU can afford convolutions, they get 2,000 of the offline digits at 14 × 14."""
    data = images(name)
    if name != "mnist5k" or not convolutional:
        return data
    X, X_valid = (X.reshape(-1, 1, 14, 2, 14, 2).mean(axis=(3, 5)) for X in (data.X, data.X_valid))
    return data._replace(X=X[:2000], y=data.y[:2000], X_valid=X_valid)


class Training:
    """A run that can be stopped and taken up again, with a random stream of its own."""

    def __init__(
        self,
        data: Split,
        make_network: Callable[[], Any],
        make_solver: Callable[[Any], Any],
        batch_size: int,
        seed: int,
    ) -> None:
        self._torch = torch = load_torch()
        self._X, self._y, self._X_valid, self._y_valid = map(torch.from_numpy, data)
        self._batch_size = batch_size
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._network = make_network().to(memory_format=torch.channels_last)  # pools faster
            self._random_state = torch.get_rng_state()
        self._solver = make_solver(self._network.parameters())
        self.errors: list[float] = []  # on the validation images, after each epoch

    def run(self, stopping: Stopping) -> None:
        with self._torch.random.fork_rng(devices=[]):
            self._torch.set_rng_state(self._random_state)
            while len(self.errors) < stopping.epochs and not self._stalled(stopping):
                self._epoch()
            self._random_state = self._torch.get_rng_state()

    def _stalled(self, stopping: Stopping) -> bool:
        if not stopping.strip:
            return False
        before = min(self.errors[: -stopping.strip], default=math.inf)
        return before - min(self.errors[-stopping.strip :], default=0) <= stopping.gain + 1e-9

    def _epoch(self) -> None:
        torch, network = self._torch, self._network
        network.train()
        for rows in torch.randperm(len(self._y)).split(self._batch_size):
            self._solver.zero_grad()
            torch.nn.functional.cross_entropy(network(self._X[rows]), self._y[rows]).backward()
            self._solver.step()
        network.eval()
        with torch.no_grad():
            predicted = torch.cat([network(X).argmax(dim=1) for X in self._X_valid.split(500)])
        self.errors.append(int((predicted != self._y_valid).sum()) / len(predicted))
