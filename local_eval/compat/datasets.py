"""Data sets that scikit-learn no longer ships as it did in 0.20."""

import numpy as np
from sklearn import datasets

_BLOOD_PRESSURE, _LOG_TRIGLYCERIDES = 3, 8  # columns of the diabetes data


def load_boston(return_X_y: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Boston housing (Harrison and Rubinfeld, 1978), from the copy in mlxtend."""
    from mlxtend.data import boston_housing_data

    return boston_housing_data()


def load_diabetes(return_X_y: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The diabetes data of Efron et al., "Least Angle Regression", within 2e-14 of 0.20's matrix.

    Today's scikit-learn ships the measurements with two columns rounded. Both can be restored:
    blood pressures are whole thirds, which 0.20's source kept to ten digits, and triglycerides
    are whole numbers.
    """
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    thirds = np.round(3 * X[:, _BLOOD_PRESSURE]) / 3
    X[:, _BLOOD_PRESSURE] = [float(f"{pressure:.10g}") for pressure in thirds]
    X[:, _LOG_TRIGLYCERIDES] = np.log(np.round(np.exp(X[:, _LOG_TRIGLYCERIDES])))
    X -= X.mean(axis=0)
    return X / np.linalg.norm(X, axis=0), y
