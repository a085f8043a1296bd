"""Cholesky's method for a coherence matrix that may be singular or indefinite."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigh
from scipy.linalg.lapack import dpotrf, zpotrf

from gustgpu.common.arrays import Array

# Lets the method pass a singular matrix, such as the one of all ones at zero frequency.
_JITTER = 1e-9
_DENORMAL_GUARD = 1e-30  # keeps the fill of a banded factor from decaying into slow denormal numbers


class Repaired(NamedTuple):
    matrix: Array  # positive, and of unit diagonal
    factor: Array  # its Cholesky factor
    change: float  # the largest of any entry


def repair(matrix: Array) -> Repaired:
    """A possible coherence near `matrix`.

    Davenport's model is indefinite in sheared wind. Negative eigenvalues are clipped and the
    diagonal restored (Rebonato and Jäckel 2000).
    """
    factor = cholesky(matrix)
    if factor is not None:
        return Repaired(matrix=matrix, factor=factor, change=0.0)
    values, vectors = eigh(matrix, subset_by_value=(-np.inf, 0.0), check_finite=False)
    clipped = matrix - (vectors * values) @ vectors.conj().T
    scale = np.diag(clipped).real ** -0.5
    clipped *= np.outer(scale, scale)
    factor = cholesky(clipped)
    if factor is None:
        raise LinAlgError("the repaired coherence has no factor")
    return Repaired(matrix=clipped, factor=factor, change=float(np.abs(clipped - matrix).max()))


def cholesky(matrix: Array, jitter: float = _JITTER) -> Array | None:
    """In double precision, or None if the matrix is indefinite."""
    work = np.add(matrix, _DENORMAL_GUARD, dtype=np.result_type(matrix, float), order="C")
    work.flat[:: len(work) + 1] += jitter
    factorise = zpotrf if np.iscomplexobj(work) else dpotrf
    upper, failed = factorise(work.T, overwrite_a=True)  # the transpose is in Fortran's order: nothing is copied
    return None if failed else upper.T
