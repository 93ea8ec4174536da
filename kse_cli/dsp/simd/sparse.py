"""A matrix with few entries, applied to many rows: between the bins and bands of each frame."""

import numpy as np

from kse_cli.arrays import Floats, Ints, for_kernel
from kse_cli.dsp.simd.jit import lean_kernel
from kse_cli.dsp.simd.lanes import LANES, aligned, broadcast, get, put, splat
from kse_cli.dsp.simd.transpose import from_lanes, to_lanes

_NARROWEST = 8


class Sparse:
    def __init__(self, matrix: Floats) -> None:
        """`matrix` is (inputs, outputs), at least 8 each way."""
        if min(matrix.shape) < _NARROWEST:
            raise ValueError(f"a matrix of {matrix.shape} is too narrow for the lanes")
        self._shape = matrix.shape
        outputs, inputs = np.nonzero(matrix.T)
        counts = np.bincount(outputs, minlength=matrix.shape[1])
        self._entries = counts, inputs.copy(), matrix[inputs, outputs].astype(np.float32)

    def __call__(self, rows: Floats, out: Floats | None = None, column: int = 0) -> Floats:
        """The first columns of `rows` times the matrix, into those of `out` from `column` on."""
        inputs, outputs = self._shape
        out = np.empty((len(rows), outputs), np.float32) if out is None else out
        if rows.shape[1] < inputs or out.shape[1] < column + outputs or len(out) != len(rows):
            raise ValueError(f"{rows.shape} times {self._shape} does not fit {out.shape}")
        scratch = aligned((inputs, LANES)), aligned((outputs, LANES))
        _multiply(for_kernel(rows), *self._entries, *scratch, out, column)
        return out


@lean_kernel
def _multiply(
    rows: Floats,
    counts: Ints,
    inputs: Ints,
    weights: Floats,
    given: Floats,
    made: Floats,
    out: Floats,
    column: int,
) -> None:
    for first in range(0, len(rows), LANES):
        left, entry = len(rows) - first, 0
        to_lanes(rows, (first * rows.shape[1], rows.shape[1], left, len(given)), given)
        for output in range(len(made)):
            total, end = splat(0), entry + counts[output]
            while entry < end:
                total += get(given, inputs[entry]) * broadcast(weights, entry)
                entry += 1
            put(made, output, total)
        from_lanes(out, (first * out.shape[1] + column, out.shape[1], left, len(made)), made)
