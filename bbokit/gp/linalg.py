"""LAPACK without scipy's per-call checks, which cost more than the work on small matrices."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

_JITTERS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)


def squared_distances(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    return cdist(A, B, "sqeuclidean")


def rough_squared_distances(Z: np.ndarray) -> np.ndarray:
    """Between the rows of ``Z``, from one matrix product, in single precision."""
    Z = Z - Z.mean(axis=0)
    norms, ones = np.einsum("ij,ij->i", Z, Z), np.ones(len(Z))
    r2 = np.column_stack([Z, norms, ones]) @ np.column_stack([-2 * Z, ones, norms]).T
    r2 = r2.astype(np.float32)
    return np.abs(r2, out=r2)


def rough_cholesky(K: np.ndarray, V: np.ndarray) -> np.ndarray | None:
    """The factor of K - V'V in single precision, over ``K``; ``None`` if there is none."""
    K = blas.ssyrk(-1.0, V.astype(np.float32), beta=1.0, c=K.T, trans=1, lower=1, overwrite_c=1)
    L, failed = lapack.spotrf(K, lower=1, overwrite_a=1)
    return None if failed else L


def add_to_diagonal(K: np.ndarray, value: float | np.ndarray) -> np.ndarray:
    np.einsum("ii->i", K)[:] += value
    return K


def cholesky(K: np.ndarray) -> np.ndarray:
    """The lower factor of ``K``, with as little jitter as it takes."""
    L, failed = lapack.dpotrf(K.T, lower=1)
    for jitter in _JITTERS:
        if failed:
            L, failed = lapack.dpotrf(add_to_diagonal(K.copy(), jitter * K.max()).T, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the covariance matrix is not positive definite")
    return L


def solve(L: np.ndarray, b: np.ndarray) -> np.ndarray:
    """K^-1 b."""
    return lapack.dpotrs(L, b, lower=1)[0]


def whiten(L: np.ndarray, B: np.ndarray) -> np.ndarray:
    """L^-1 B."""
    return blas.dtrsm(1.0, L, B, lower=1)


def inverse(L: np.ndarray) -> np.ndarray:
    """K^-1."""
    root = lapack.dtrtri(L, lower=1)[0]
    return root.T @ root


def inverse_diagonal(L: np.ndarray) -> np.ndarray:
    """The diagonal of K^-1."""
    root = lapack.dtrtri(L, lower=1)[0]
    return np.einsum("ij,ij->j", root, root)
