"""The suite's models, with their spaces and data sets. To add one, add an entry."""

from typing import Any, NamedTuple

from local_eval.problems.base import ProblemSpec
from local_eval.problems.parameters import boolean, choice, integer, real


class Model(NamedTuple):
    """``tasks`` are data_metric pairs. ``scaler`` and ``pca`` are steps before the estimator."""

    estimator: str  # under sklearn
    tasks: str
    api_config: dict[str, dict[str, Any]]
    fixed: tuple[tuple[str, Any], ...] = ()


_SCALER = {"scaler": choice("none", "standard", "minmax")}
_KERNEL = {
    "kernel": choice("rbf", "poly", "sigmoid"),
    "gamma": real(1e-4, 10, "log"),
    "coef0": real(-10, 10, "bilog"),
    "degree": integer(1, 4),
}
_NEIGHBORS = {
    **_SCALER,
    "pca": integer(1, 64, "log"),  # fails above the number of features
    "whiten": boolean(),
    "n_neighbors": integer(1, 150, "log"),  # fails above the number of rows
    "weights": choice("uniform", "distance"),
    "metric": choice("euclidean", "manhattan", "chebyshev"),
}
_SGD = {
    **_SCALER,
    "penalty": choice("l2", "l1", "elasticnet"),
    "alpha": real(1e-7, 1, "log"),
    "learning_rate": choice("constant", "invscaling", "adaptive"),
    "eta0": real(1e-5, 1, "log"),
    "max_iter": integer(2, 40, "log"),
    "average": boolean(),
}
_TREE = {
    "splitter": choice("best", "random"),
    "max_leaf_nodes": integer(2, 128, "log"),
    "min_samples_leaf": integer(1, 64, "log"),
    "max_features": real(0.05, 0.95, "logit"),
}

MODELS = {
    "svc": Model(
        "svm.SVC",
        "wine_acc breast_acc",
        {**_SCALER, **_KERNEL, "C": real(1e-3, 1e3, "log"), "shrinking": boolean()},
        (("max_iter", 500),),
    ),
    "nusvc": Model(  # a large nu is infeasible
        "svm.NuSVC",
        "wine_acc",
        {**_SCALER, **_KERNEL, "nu": real(0.01, 0.99, "logit"), "break_ties": boolean()},
        (("max_iter", 500),),
    ),
    "svr": Model(
        "svm.SVR",
        "autompg_mae",
        {**_SCALER, **_KERNEL, "C": real(1e-2, 1e3, "log"), "epsilon": real(0.1, 10, "log")},
        (("max_iter", 500),),
    ),
    "krr": Model(  # chi2 fails on negative features
        "kernel_ridge.KernelRidge",
        "autompg_mse diabetes_mae",
        {
            **_SCALER,
            **_KERNEL,
            "kernel": choice("rbf", "laplacian", "poly", "chi2"),
            "coef0": real(0, 100, "bilog"),
            "alpha": real(1e-4, 100, "log"),
        },
    ),
    "neighbors": Model("neighbors.KNeighborsClassifier", "wine_nll breast_acc", _NEIGHBORS),
    "neighbors-reg": Model(
        "neighbors.KNeighborsRegressor", "boston_mae", _NEIGHBORS | {"pca": integer(1, 20, "log")}
    ),
    "sgd": Model(
        "linear_model.SGDClassifier",
        "breast_nll breast_acc",
        {**_SGD, "loss": choice("log_loss", "modified_huber")},
    ),
    "sgd-reg": Model(  # diverges on unscaled features
        "linear_model.SGDRegressor",
        "boston_mse autompg_mae",
        {**_SGD, "loss": choice("squared_error", "huber", "epsilon_insensitive")},
    ),
    "cart": Model(
        "tree.DecisionTreeClassifier",
        "wine_nll digits400_acc",
        {**_TREE, "criterion": choice("gini", "entropy"), "ccp_alpha": real(1e-4, 0.3, "log")},
    ),
    "cart-reg": Model(
        "tree.DecisionTreeRegressor",
        "boston_mse diabetes_mae",
        {
            **_TREE,
            "criterion": choice("squared_error", "poisson"),
            "ccp_alpha": real(0, 100, "bilog"),
        },
    ),
    "lda": Model(  # the svd solver fails with shrinkage
        "discriminant_analysis.LinearDiscriminantAnalysis",
        "breast_nll wine_nll",
        {
            **_SCALER,
            "pca": integer(1, 40, "log"),
            "whiten": boolean(),
            "solver": choice("lsqr", "eigen", "svd"),
            "shrinkage": real(0.001, 0.999, "logit"),
        },
    ),
    "enet": Model(
        "linear_model.ElasticNet",
        "autompg_mse boston_mae",
        {
            **_SCALER,
            "squares": boolean(),
            "alpha": real(1e-5, 100, "log"),
            "l1_ratio": real(0.01, 0.99, "logit"),
            "selection": choice("cyclic", "random"),
            "positive": boolean(),
            "max_iter": integer(3, 100, "log"),
        },
    ),
}


def suite() -> list[ProblemSpec]:
    factory = "local_eval.problems.mixed.problem:PipelineProblem"
    return [
        ProblemSpec(name, task.split("_")[0], task.split("_")[1], factory)
        for name, model in MODELS.items()
        for task in model.tasks.split()
    ]
