import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kse_cli.dsp.simd.sparse import Sparse
from tests.support import white


@given(st.integers(0, 40), st.integers(8, 30), st.integers(8, 30), st.integers(0, 9))
def test_a_sparse_product_is_the_dense_one_and_writes_nowhere_else(rows, inputs, outputs, spare):
    matrix, x = white((inputs, outputs)), white((rows, inputs + spare), 1)
    matrix[np.abs(matrix) < 1] = 0
    memory = np.zeros((rows + 16, spare + outputs + 3), np.float32)
    Sparse(matrix)(x, memory[:rows], spare)
    expected = np.pad(x[:, :inputs] @ matrix, ((0, 16), (spare, 3)))
    np.testing.assert_allclose(memory, expected, atol=1e-4)
