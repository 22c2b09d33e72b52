"""bayesmark's own problems: nine models, on its data sets."""

import random
from typing import Any

from bayesmark.data import load_data
from bayesmark.np_util import random_seed
from bayesmark.random_search import suggest_dict
from bayesmark.signatures import N_SUGGESTIONS
from bayesmark.sklearn_funcs import MODELS_CLF, MODELS_REG
from numpy import float32, ndarray
from numpy.random import RandomState

from local_eval.problems.base import ProblemSpec
from local_eval.problems.challenge import trees
from local_eval.problems.learning.cross_validation import CrossValidated

# bayesmark's experiment_main seeds the models with this before it takes a signature.
_SIGNATURE_SEED = 0x7E9F2CABB0DD4F44BC10CF18E440B427

_LEAN_TREES = {  # (for regression, for classification)
    "DT": (trees.TreeRegressor, trees.TreeClassifier),
    "RF": (trees.ForestRegressor, trees.ForestClassifier),
    "ada": (trees.BoostedRegressor, trees.BoostedClassifier),
}


class SklearnProblem(CrossValidated):
    """Gives the losses of ``bayesmark.sklearn_funcs.SklearnModel`` for the same random stream."""

    def __init__(self, spec: ProblemSpec) -> None:
        X, y = self.load(spec)
        super().__init__(X, y, spec.metric, float32 if spec.model in _LEAN_TREES else float)
        models = MODELS_CLF if self.is_classifier else MODELS_REG
        self._model, fixed, self.api_config = models[spec.model]
        self._fixed = dict(fixed)
        self._seeded = "random_state" in self._model().get_params()
        self.deterministic = not self._seeded
        if spec.model in _LEAN_TREES:
            self._model = _LEAN_TREES[spec.model][self.is_classifier]
        if spec.model == "SVM" and spec.metric == "acc":
            # Probabilities cost five more fits, and `predict` does not use them.
            del self._fixed["probability"]
            self.deterministic = True

    def load(self, spec: ProblemSpec) -> tuple[ndarray, ndarray]:
        """The features and the target."""
        X, y, _ = load_data(spec.data)
        return X, y

    def new_model(self, params: dict[str, Any]) -> Any:
        seed = {"random_state": self.rng} if self._seeded else {}
        return self._model(**params, **self._fixed, **seed)

    def signature(self) -> tuple[list[dict[str, Any]], list[float]]:
        master = random.Random(_SIGNATURE_SEED)
        random_seed(master)  # the first seed goes to the `random` module
        self.start_study(random_seed(master))
        points = suggest_dict([], [], self.api_config, N_SUGGESTIONS, random=RandomState(0))
        return points, [self.evaluate(point).loss for point in points]
