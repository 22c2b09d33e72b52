"""The suite's functions, with their domains, minima and tags. To add one, add a line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import e, pi

import numpy as np

from local_eval.problems.base import ProblemSpec
from local_eval.problems.functions import formulas as f

MODEL = "fn"
# The attributes of Dewancker et al., section 3.
STRATA = (
    "noisy",
    "oscillatory",
    "unimodal",
    "boundary",
    "integer",
    "discrete",
    "boring",
    "nonsmooth",
)
# Not a stratum: an optimum at the centre or on round numbers, which flatters some methods.
PREDICTABLE = "predictable"
_BATCH = 4


@dataclass(frozen=True)
class Function:
    """``low``, ``high`` and ``argmin`` are one number for every axis, or one each.

    The first ``integers`` axes take integers. Values are rounded down to multiples of ``step``,
    and then multiplied by 1 + ``noise`` * Z.
    """

    formula: Callable[[np.ndarray], np.ndarray]
    dim: int
    low: float | Sequence[float]
    high: float | Sequence[float]
    argmin: float | Sequence[float]
    minimum: float
    attributes: str = ""
    integers: int = 0
    step: float = 0.0
    noise: float = 0.0

    @property
    def name(self) -> str:
        kinds = [("int", self.integers), ("floor", self.step), ("noisy", self.noise)]
        parts = [kind for kind, value in kinds if value] + self.formula.__name__.split("_")
        return "-".join(parts) + str(self.dim)

    @property
    def tags(self) -> tuple[str, ...]:
        kinds = [("integer", self.integers), ("discrete", self.step), ("noisy", self.noise)]
        return (*self.attributes.split(), *(kind for kind, value in kinds if value))

    def geometry(self) -> np.ndarray:
        """The rows ``low``, ``high`` and ``argmin``."""
        rows = [np.broadcast_to(row, self.dim) for row in (self.low, self.high, self.argmin)]
        return np.array(rows, dtype=float)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The noise-free value."""
        value = self.formula(x)
        return np.floor(value / self.step + 1e-9) * self.step if self.step else value

    def spec(self, shift: bool | None = None) -> ProblemSpec:
        budget = 20 * self.dim if self.dim < 4 else 80
        shift = PREDICTABLE in self.tags if shift is None else shift
        return ProblemSpec(
            MODEL,
            self.name,
            "value",
            "local_eval.problems.functions.problem:FunctionProblem",
            options=(("shift", True),) if shift else (),
            schedule=(budget // _BATCH, _BATCH),
            fixed_budget=True,
            tags=self.tags,
        )


_BRANIN = Function(f.branin, 2, (-5, 0), (10, 15), (pi, 2.275), 0.397887)
_CAMEL = Function(f.six_hump_camel, 2, (-3, -2), (3, 2), (0.089842, -0.712656), -1.031628)
_HARTMANN3 = Function(f.hartmann, 3, 0, 1, (0.114614, 0.555649, 0.852547), -3.86278)
_HARTMANN6 = Function(
    f.hartmann, 6, 0, 1, (0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573), -3.32237
)
_MICHALEWICZ = (2.202906, 1.570796, 1.284992, 1.923058, 1.720470)
_TANG, _TANG_MINIMUM = -2.903534, -39.166166  # for each axis

_FUNCTIONS = [
    _BRANIN,
    _CAMEL,
    _HARTMANN3,
    Function(f.goldstein_price, 2, -2, 2, (0, -1), 3, "predictable"),
    Function(f.rosenbrock, 5, -5, 10, 1, 0, "predictable"),
    # Unimodal
    Function(f.matyas, 2, -10, 10, 0, 0, "unimodal predictable"),
    Function(f.zakharov, 4, -5, 10, 0, 0, "unimodal predictable"),
    Function(f.sphere, 5, -5, 10, 0, 0, "unimodal predictable"),
    Function(f.k_tablet, 5, -5, 10, 0, 0, "unimodal predictable"),
    Function(f.sum_of_powers, 6, -1, 1, 0, 0, "unimodal predictable"),
    Function(f.trid, 6, -36, 36, (6, 10, 12, 12, 10, 6), -50, "unimodal predictable"),
    Function(f.powell, 8, -4, 5, 0, 0, "unimodal predictable"),
    Function(f.double_sum, 12, -10, 10, 0, 0, "unimodal predictable"),
    # Oscillatory
    Function(f.rastrigin, 2, -5.12, 5.12, 0, 0, "oscillatory predictable"),
    Function(f.drop_wave, 2, -5.12, 5.12, 0, -1, "oscillatory predictable"),
    Function(f.eggholder, 2, -512, 512, (512, 404.2319), -959.6407, "oscillatory boundary"),
    Function(f.holder_table, 2, -10, 10, (8.05502, 9.66459), -19.2085, "oscillatory nonsmooth"),
    Function(f.schwefel, 3, -500, 500, 420.9687, -1256.9487, "oscillatory"),
    Function(f.ackley, 4, -32.768, 32.768, 0, 0, "oscillatory predictable"),
    Function(f.salomon, 7, -4, 4, 0, 0, "oscillatory predictable"),
    Function(f.levy, 10, -10, 10, 1, 0, "oscillatory predictable"),
    # Optimum on the boundary
    Function(f.currin, 2, 0, 1, (0.216667, 0), -13.798722, "boundary"),
    Function(f.park, 4, 0, 1, (1, 1, 1, 0), -(2 * e**2 / 3 + 1), "boundary"),
    Function(f.slope, 3, -1, 1, (1, -1, 1), -6, "boundary"),
    Function(f.corner_peak, 3, 0, 3, 0, -1, "boundary boring"),
    Function(
        f.sphere, 7, (1, 1, 1, -1.3, -2.9, -0.7, -3.4), 4, (1, 1, 1, 0, 0, 0, 0), 3, "boundary"
    ),
    Function(f.styblinski_tang, 6, -2, 5, -2, -174, "boundary"),
    Function(f.log_sum, 10, 0, 1, 1, -17.502308, "boundary"),  # -ln 11!
    # Mixed integer
    Function(f.booth, 2, -10, 10, (1, 3), 0, "predictable", integers=1),
    Function(f.ackley, 3, -10, 30, 0, 0, "predictable", integers=2),
    Function(f.rosenbrock, 4, -5, 10, 1, 0, "predictable", integers=2),
    Function(f.gear_train, 4, 12, 60, (16, 19, 43, 49), 2.700857e-12, integers=4),
    Function(f.zakharov, 6, -5, 10, 0, 0, "predictable", integers=3),
    Function(f.griewank, 8, -300, 300, 0, 0, "predictable", integers=4),
    Function(f.sum_of_squares, 10, -10, 10, 0, 0, "predictable", integers=5),
    Function(
        f.styblinski_tang, 4, -5, 5, (-3, -3, _TANG, _TANG), 2 * _TANG_MINIMUM - 78, integers=2
    ),
    # Discrete valued
    Function(f.sphere, 2, -10, 10, 0, 0, "predictable", step=1),
    replace(_BRANIN, minimum=0, step=1),
    Function(f.rosenbrock, 3, -2, 2, 1, 0, "predictable", step=5),
    Function(f.step, 5, -10, 10, 0, 0, "discrete predictable"),
    replace(_HARTMANN6, minimum=-3.4, step=0.1),
    Function(f.ackley, 7, -10, 10, 0, 0, "predictable", step=0.5),
    Function(f.step, 10, -5, 5, 0, 0, "discrete predictable"),
    Function(f.absolute_sum, 12, -5, 5, 0, 0, "predictable", step=1),
    # Mostly boring
    Function(f.easom, 2, -10, 10, pi, -1, "boring"),
    Function(f.michalewicz, 2, 0, pi, _MICHALEWICZ[:2], -1.801303, "boring"),
    Function(f.gaussian_well, 3, -6, 6, 0, -1, "boring predictable"),
    Function(f.shekel, 4, 0, 10, (4.00004, 4.00013) * 2, -10.1532, "boring predictable"),
    Function(f.michalewicz, 5, 0, pi, _MICHALEWICZ, -4.687658, "boring"),
    replace(_HARTMANN6, attributes="boring"),
    Function(f.product_peak, 10, -2, 2, 0, -1, "boring predictable"),
    # Nonsmooth
    Function(f.bukin, 2, (-15, -3), (-5, 3), (-10, 1), 0, "nonsmooth predictable"),
    Function(f.cross_in_tray, 2, -10, 10, 1.349407, -2.062612, "nonsmooth"),
    Function(f.absolute_sum, 3, -10, 10, 0, 0, "nonsmooth predictable"),
    Function(f.absolute_sum_and_product, 4, -10, 10, 0, 0, "nonsmooth predictable"),
    Function(f.absolute_max, 6, -10, 10, 0, 0, "nonsmooth predictable"),
    Function(f.sharp_ridge, 8, -5, 5, 0, 0, "nonsmooth predictable"),
    Function(f.alpine, 12, -10, 10, 0, 0, "nonsmooth predictable"),
    # Noisy
    replace(_BRANIN, noise=0.05),
    replace(_CAMEL, noise=0.1),
    replace(_HARTMANN3, noise=0.01),
    Function(f.rosenbrock, 3, -2, 2, 1, 0, "predictable", noise=0.1),
    Function(f.styblinski_tang, 5, -5, 5, _TANG, 5 * _TANG_MINIMUM, noise=0.01),
    replace(_HARTMANN6, noise=0.05),
    Function(f.sphere, 8, -5, 5, 0, 0, "predictable", noise=0.1),
    Function(f.ackley, 10, -10, 10, 0, 0, "predictable", noise=0.001),
]
FUNCTIONS = {function.name: function for function in _FUNCTIONS}


def suite() -> list[ProblemSpec]:
    return [function.spec() for function in _FUNCTIONS]
