"""The `multilevel` suite: the problems of the BTAO paper, each with a light and a heavy level."""

from local_eval.problems.base import ProblemSpec
from local_eval.problems.parameters import choice

LEVEL = {"level": choice("light", "heavy")}
_HEAVY_RUNS = 20


def _spec(model: str, data: str, metric: str, factory: str) -> ProblemSpec:
    return ProblemSpec(
        model,
        data,
        metric,
        f"{__name__}.{factory}",
        schedule=(_HEAVY_RUNS, 1),
        fixed_budget=True,
        two_level=True,
    )


def closed_form() -> list[ProblemSpec]:
    return [
        _spec("two-level", name, "value", "synthetic:Synthetic")
        for name in ("toy", "currin", "park")
    ]


def trained(download: bool = False) -> list[ProblemSpec]:
    """With ``download``, on the paper's data sets; otherwise on 5,000 MNIST digits."""
    digits, pictures = ("mnist", "cifar10") if download else ("mnist5k", "mnist5k")
    return [
        _spec("two-level-svm", digits, "error", "svm:Svm"),
        _spec("two-level-net", digits, "error", "networks:OneLayer"),
        _spec("two-level-cnn", pictures, "error", "networks:Convolutional"),
    ]


def suite() -> list[ProblemSpec]:
    return closed_form() + trained()
