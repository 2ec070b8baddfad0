import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lensdelay_widgets.core.base import FitError, banded

matrices = given(st.integers(0, 10**6), st.integers(1, 90), st.integers(0, 30))


def drawn(seed, size, bandwidth):
    """A lower triangular root, its square in banded form, and the rows and columns of the upper band."""
    noise = np.random.default_rng(seed).normal(0, 0.2, (size, size))
    root = np.triu(np.tril(noise), -bandwidth) + 2 * np.eye(size)
    rows, columns = np.nonzero(np.tril(np.triu(np.ones((size, size))), bandwidth))
    matrix = np.zeros((size, bandwidth + 1))
    matrix[rows, columns - rows] = (root @ root.T)[rows, columns]
    return root, matrix, (rows, columns)


@pytest.mark.slow
@matrices
def test_the_inverse_within_the_band_is_the_dense_one(seed, size, bandwidth):
    root, matrix, band = drawn(seed, size, bandwidth)
    inverse = banded.inverse_entries(banded.cholesky(matrix), *band)
    assert inverse == pytest.approx(np.linalg.inv(root @ root.T)[band], abs=1e-9)


@matrices
def test_the_triangular_solves_are_the_dense_ones(seed, size, bandwidth):
    root, matrix, (rows, columns) = drawn(seed, size, bandwidth)
    by_rows = np.zeros(matrix.shape)
    by_rows[columns, bandwidth + rows - columns] = root[columns, rows]
    factor, right = banded.cholesky(matrix), np.random.default_rng(seed).normal(size=(size, 2))
    assert banded.solve_lower(factor, right) == pytest.approx(np.linalg.solve(root, right))
    assert banded.solve_lower_by_rows(by_rows, right) == pytest.approx(np.linalg.solve(root, right))
    assert banded.solve_upper(factor, right) == pytest.approx(np.linalg.solve(root.T, right))


def test_a_matrix_that_is_not_positive_definite_is_a_failed_fit():
    with pytest.raises(FitError, match="Check the values"):
        banded.cholesky(np.array([[1.0, 2.0], [1.0, 0.0]]))
