"""The two scenarios of the `yahpo` suite: their spaces, their tasks and their models' inputs."""

from math import exp
from typing import Any, NamedTuple

from local_eval.problems.base import ProblemSpec
from local_eval.problems.halves import half
from local_eval.problems.parameters import choice, integer, real


class Scenario(NamedTuple):
    """One surrogate model. The orders of its inputs and outputs are those of yahpo-gym 1.0.2.

    Attributes:
        folder: Its folder in yahpo_data.
        sha256: Of the ``model.onnx`` that the kit's scale was measured on.
        api_config: The scenario's ``config_space.json``, less the task and the fidelities.
        fidelity: The inputs that are held at a full training run.
        task_input: The categorical input that names the task.
        categorical_inputs, numeric_inputs: The columns of the model's two input arrays.
        accuracy_output: The column of the output that holds the validation accuracy.
        perfect: That column's value at no errors.
        tasks: OpenML's numbers of those that the suite has.
    """

    folder: str
    sha256: str
    api_config: dict[str, dict[str, Any]]
    fidelity: dict[str, float]
    task_input: str
    categorical_inputs: tuple[str, ...]
    numeric_inputs: tuple[str, ...]
    accuracy_output: int
    perfect: float
    tasks: tuple[str, ...]


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_LCBENCH = Scenario(
    folder="lcbench",
    sha256="b45c0d85ae39abf8820c8bea5ac82f415763afcbaf3b725e36af452b09cb6dcd",
    api_config={
        "batch_size": integer(16, 512, "log"),
        "learning_rate": real(1e-4, 0.1, "log"),
        "max_dropout": real(0, 1),
        "max_units": integer(64, 1024, "log"),
        "momentum": real(0.1, 0.99),
        "num_layers": integer(1, 5),
        "weight_decay": real(1e-5, 0.1),
    },
    fidelity={"epoch": 52},
    task_input="OpenML_task_id",
    categorical_inputs=("OpenML_task_id",),
    numeric_inputs=_words(
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout"
    ),
    accuracy_output=1,
    perfect=100.0,
    tasks=_words(
        "167083 167181 167184 167185 167190 167200 167201 168329 168330 168331 "
        "168335 168908 168910 189354 189862 189866 189905 189908 189909 189865"
    ),
)

_WITH_TREES = {"when": {"booster": ["gbtree", "dart"]}}
_WITH_DART = {"when": {"booster": ["dart"]}}
_XGBOOST = Scenario(
    folder="rbv2_xgboost",
    sha256="85125b6d97f553d10cd50f9e632e1a3f1ad44bcb00300dd2880d70dfd043d9f3",
    api_config={
        "alpha": real(exp(-7), exp(7), "log"),
        "booster": choice("gblinear", "gbtree", "dart"),
        "lambda": real(exp(-7), exp(7), "log"),
        "nrounds": integer(7, 2981, "log"),
        "num.impute.selected.cpo": choice("impute.mean", "impute.median", "impute.hist"),
        "subsample": real(0.1, 1),
        "colsample_bylevel": real(0.01, 1) | _WITH_TREES,
        "colsample_bytree": real(0.01, 1) | _WITH_TREES,
        "eta": real(exp(-7), 1, "log") | _WITH_TREES,
        "gamma": real(exp(-10), exp(2), "log") | _WITH_TREES,
        "max_depth": integer(1, 15) | _WITH_TREES,
        "min_child_weight": real(exp(1), exp(5), "log") | _WITH_TREES,
        "rate_drop": real(0, 1) | _WITH_DART,
        "skip_drop": real(0, 1) | _WITH_DART,
    },
    fidelity={"trainsize": 1.0, "repl": 10},
    task_input="task_id",
    categorical_inputs=("task_id", "booster", "num.impute.selected.cpo"),
    numeric_inputs=_words(
        "nrounds eta gamma lambda alpha subsample max_depth min_child_weight "
        "colsample_bytree colsample_bylevel rate_drop skip_drop trainsize repl"
    ),
    accuracy_output=0,
    perfect=1.0,
    tasks=_words("11 18 22 23 37 60 181 188 1067 1464 1479 1480"),
)

SCENARIOS = {"lcbench": _LCBENCH, "rbv2-xgboost": _XGBOOST}


def suite() -> list[ProblemSpec]:
    """A problem whose spec loses the option ``conditions`` does not declare its conditions."""
    problems: list[ProblemSpec] = []
    for model, scenario in SCENARIOS.items():
        conditional = any("when" in entry for entry in scenario.api_config.values())
        for task in scenario.tasks:
            spec = ProblemSpec(
                model,
                task,
                "error",
                "local_eval.problems.yahpo.problem:SurrogateProblem",
                options=(("conditions", True),) if conditional else (),
                tags=(half(len(problems)),),
                needs=("onnxruntime",),
            )
            problems.append(spec)
    return problems
