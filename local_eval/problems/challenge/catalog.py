"""The challenge's problems, and the two cheaper suites among them."""

from bayesmark.constants import MODEL_NAMES, SCORERS_CLF, SCORERS_REG

from local_eval.compat.revisions import problem_revision
from local_eval.problems.base import ProblemSpec

FACTORY = "local_eval.problems.challenge.problem:SklearnProblem"

METRICS = dict.fromkeys(("breast", "digits", "iris", "wine"), SCORERS_CLF)
METRICS |= dict.fromkeys(("boston", "diabetes"), SCORERS_REG)
# Where stock bayesmark takes over about 0.15 s an evaluation.
_SLOW = (
    *("MLP-adam", "MLP-sgd", "ada"),
    *("RF_digits", "SVM_digits", "kNN_digits", "lasso_digits", "linear_digits"),
    *("SVM_boston", "SVM_breast", "lasso_breast"),
)
_QUICK = (
    "DT_boston_mse DT_breast_acc DT_digits_nll RF_diabetes_mae RF_wine_nll SVM_wine_acc "
    "lasso_boston_mae linear_breast_nll"
)


def full() -> list[ProblemSpec]:
    return [
        ProblemSpec(model, data, metric, FACTORY, revision=problem_revision(model, data, metric))
        for model in MODEL_NAMES
        for data, metrics in METRICS.items()
        for metric in metrics
    ]


def fast() -> list[ProblemSpec]:
    return [problem for problem in full() if not problem.name.startswith(_SLOW)]


def quick() -> list[ProblemSpec]:
    return [problem for problem in full() if problem.name in _QUICK.split()]
