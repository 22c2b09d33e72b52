"""The problems of the `bbob` suite: the model names the dimension, and the data the function."""

from local_eval.problems.base import ProblemSpec
from local_eval.problems.halves import half

DIMENSIONS = {"bbob5": 5, "bbob20": 20, "bbob60": 60}

# COCO's five groups of functions, by their numbers.
_GROUPS = {
    "separable": range(1, 6),
    "moderately-conditioned": range(6, 10),
    "ill-conditioned": range(10, 15),
    "multimodal": range(15, 20),
    "weakly-structured": range(20, 25),
}
FUNCTIONS = {f"f{number:02}": number for numbers in _GROUPS.values() for number in numbers}


def suite() -> list[ProblemSpec]:
    """A function is in the same half in every dimension."""
    group_of = {number: group for group, numbers in _GROUPS.items() for number in numbers}
    return [
        ProblemSpec(
            model,
            function,
            "log-gap",
            "local_eval.problems.bbob.problem:BbobProblem",
            tags=(half(position), group_of[number]),
            needs=("ioh",),
        )
        for model in DIMENSIONS
        for position, (function, number) in enumerate(FUNCTIONS.items())
    ]
