"""Test functions. Each takes an array whose last axis is the dimension, and is minimised."""

import numpy as np
from numpy import abs, cos, exp, ndarray, pi, sin, sqrt


def _columns(x: ndarray) -> ndarray:
    return np.moveaxis(x, -1, 0)


def _index(x: ndarray) -> ndarray:
    return np.arange(1, x.shape[-1] + 1)


def sphere(x: ndarray) -> ndarray:
    return (x**2).sum(-1)


def k_tablet(x: ndarray) -> ndarray:
    return sphere(x * np.where(_index(x) <= x.shape[-1] // 4, 1, 100))


def sum_of_squares(x: ndarray) -> ndarray:
    return (_index(x) * x**2).sum(-1)


def sum_of_powers(x: ndarray) -> ndarray:
    return (abs(x) ** (_index(x) + 1)).sum(-1)


def double_sum(x: ndarray) -> ndarray:
    return sphere(x.cumsum(-1))


def zakharov(x: ndarray) -> ndarray:
    s = (0.5 * _index(x) * x).sum(-1)
    return sphere(x) + s**2 + s**4


def trid(x: ndarray) -> ndarray:
    return sphere(x - 1) - (x[..., 1:] * x[..., :-1]).sum(-1)


def powell(x: ndarray) -> ndarray:
    a, b, c, d = (x[..., i::4] for i in range(4))
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum(-1)


def matyas(x: ndarray) -> ndarray:
    return 0.26 * sphere(x) - 0.48 * x.prod(-1)


def booth(x: ndarray) -> ndarray:
    a, b = _columns(x)
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


def rosenbrock(x: ndarray) -> ndarray:
    return 100 * sphere(x[..., 1:] - x[..., :-1] ** 2) + sphere(x[..., :-1] - 1)


def styblinski_tang(x: ndarray) -> ndarray:
    return (x**4 - 16 * x**2 + 5 * x).sum(-1) / 2


def branin(x: ndarray) -> ndarray:
    a, b = _columns(x)
    valley = b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10


def goldstein_price(x: ndarray) -> ndarray:
    a, b = _columns(x)
    first = (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    return (1 + first) * (30 + second)


def six_hump_camel(x: ndarray) -> ndarray:
    a, b = _columns(x)
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def eggholder(x: ndarray) -> ndarray:
    a, b = _columns(x)
    return -(b + 47) * sin(sqrt(abs(b + a / 2 + 47))) - a * sin(sqrt(abs(a - b - 47)))


def holder_table(x: ndarray) -> ndarray:
    a, b = _columns(x)
    return -abs(sin(a) * cos(b) * exp(abs(1 - sqrt(sphere(x)) / pi)))


def cross_in_tray(x: ndarray) -> ndarray:
    return -1e-4 * (abs(sin(x).prod(-1) * exp(abs(100 - sqrt(sphere(x)) / pi))) + 1) ** 0.1


def ackley(x: ndarray) -> ndarray:
    return 20 + np.e - 20 * exp(-0.2 * sqrt((x**2).mean(-1))) - exp(cos(2 * pi * x).mean(-1))


def rastrigin(x: ndarray) -> ndarray:
    return (x**2 + 10 - 10 * cos(2 * pi * x)).sum(-1)


def griewank(x: ndarray) -> ndarray:
    return 1 + sphere(x) / 4000 - cos(x / sqrt(_index(x))).prod(-1)


def levy(x: ndarray) -> ndarray:
    w = 1 + (x - 1) / 4
    body = ((w[..., :-1] - 1) ** 2 * (1 + 10 * sin(pi * w[..., :-1] + 1) ** 2)).sum(-1)
    last = (w[..., -1] - 1) ** 2 * (1 + sin(2 * pi * w[..., -1]) ** 2)
    return sin(pi * w[..., 0]) ** 2 + body + last


def drop_wave(x: ndarray) -> ndarray:
    return -(1 + cos(12 * sqrt(sphere(x)))) / (sphere(x) / 2 + 2)


def schwefel(x: ndarray) -> ndarray:
    return -(x * sin(sqrt(abs(x)))).sum(-1)


def salomon(x: ndarray) -> ndarray:
    r = sqrt(sphere(x))
    return 1 - cos(2 * pi * r) + r / 10


def alpine(x: ndarray) -> ndarray:
    return abs(x * sin(x) + x / 10).sum(-1)


def easom(x: ndarray) -> ndarray:
    return -cos(x).prod(-1) * exp(-sphere(x - pi))


def michalewicz(x: ndarray) -> ndarray:
    return -(sin(x) * sin(_index(x) * x**2 / pi) ** 20).sum(-1)


def gaussian_well(x: ndarray) -> ndarray:
    return -exp(-sphere(x) / 2)


def product_peak(x: ndarray) -> ndarray:
    return -1 / (1 + x**2).prod(-1)


def corner_peak(x: ndarray) -> ndarray:
    return -((1 + x.sum(-1)) ** -(x.shape[-1] + 1.0))


def shekel(x: ndarray) -> ndarray:
    """With m = 5."""
    centers = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])
    return -(1 / (sphere(x[..., None, :] - centers) + [0.1, 0.2, 0.2, 0.4, 0.4])).sum(-1)


_HARTMANN = {  # (A, 10,000 P) by dimension
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def hartmann(x: ndarray) -> ndarray:
    A, P = map(np.array, _HARTMANN[x.shape[-1]])
    return -exp(-(A * (x[..., None, :] - P / 1e4) ** 2).sum(-1)) @ np.array([1, 1.2, 3, 3.2])


def slope(x: ndarray) -> ndarray:
    return (_index(x) * (-1) ** _index(x) * x).sum(-1)


def log_sum(x: ndarray) -> ndarray:
    return -np.log1p(_index(x) * x).sum(-1)


def currin(x: ndarray) -> ndarray:
    """Negated. At x2 = 0 the first factor is its limit, 1."""
    a, b = _columns(x)
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return np.expm1(-1 / (2 * np.maximum(b, 1e-9))) * ratio


def park(x: ndarray) -> ndarray:
    """Negated."""
    a, b, c, d = _columns(x)
    return -(2 / 3 * exp(a + b) - d * sin(c) + c)


def gear_train(x: ndarray) -> ndarray:
    a, b, c, d = _columns(x)
    return (1 / 6.931 - a * b / (c * d)) ** 2


def absolute_sum(x: ndarray) -> ndarray:
    return abs(x).sum(-1)


def absolute_max(x: ndarray) -> ndarray:
    return abs(x).max(-1)


def absolute_sum_and_product(x: ndarray) -> ndarray:
    return abs(x).sum(-1) + abs(x).prod(-1)


def bukin(x: ndarray) -> ndarray:
    a, b = _columns(x)
    return 100 * sqrt(abs(b - a**2 / 100)) + abs(a + 10) / 100


def sharp_ridge(x: ndarray) -> ndarray:
    return x[..., 0] ** 2 + 100 * sqrt(sphere(x[..., 1:]))


def step(x: ndarray) -> ndarray:
    return sphere(np.floor(x + 0.5))
