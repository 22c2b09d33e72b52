"""Multi-layer perceptrons as scikit-learn 0.20 trained them."""

from typing import Any

from sklearn import neural_network
from sklearn.neural_network import MLPRegressor

__all__ = ["MLPClassifier", "MLPRegressor"]


class MLPClassifier(neural_network.MLPClassifier):
    """Holds out the rows for early stopping without strata, whatever the number of classes."""

    n_outputs_: int

    def _fit_stochastic(self, *args: Any) -> None:
        # Today's training loop stratifies when there is one output, as there is for two classes.
        # The layers are built by now, so hiding that number changes nothing else.
        n_outputs, self.n_outputs_ = self.n_outputs_, 0
        try:
            super()._fit_stochastic(*args)
        finally:
            self.n_outputs_ = n_outputs
