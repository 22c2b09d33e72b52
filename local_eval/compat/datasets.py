"""Data sets that scikit-learn no longer ships."""

import numpy as np


def load_boston(return_X_y: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Boston housing (Harrison and Rubinfeld, 1978), from the copy in mlxtend."""
    from mlxtend.data import boston_housing_data

    return boston_housing_data()
