"""Between rows of samples and lanes: row i of one array is lane i of the other."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kse_cli.arrays import Floats
from kse_cli.dsp.simd.jit import inline
from kse_cli.dsp.simd.lanes import LANES, address_of

_SIDE = 8
# Three rounds of shuffles that AVX has as single instructions: the distance between the two rows
# that are mixed, and the elements that each then takes.
_ROUNDS = (
    (1, [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]),
    (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
    (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
)


@intrinsic
def _square(_: Any, source: Any, starts: Any, target: Any, places: Any) -> Any:
    """Read 8 values at each of 8 flat `starts`, and write them transposed at `places`."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointers(kind: Any, array: Any, positions: Any) -> list[Any]:
            row = ir.VectorType(ir.FloatType(), _SIDE).as_pointer()
            indices = (builder.extract_value(positions, i) for i in range(_SIDE))
            return [
                builder.bitcast(address_of(context, builder, kind, array, i), row) for i in indices
            ]

        rows = [builder.load(pointer, align=4) for pointer in pointers(source, *args[:2])]
        mask = ir.VectorType(ir.IntType(32), _SIDE)
        for gap, *picks in _ROUNDS:
            rows = [
                builder.shuffle_vector(rows[i & ~gap], rows[i | gap], mask(picks[bool(i & gap)]))
                for i in range(_SIDE)
            ]
        for row, pointer in zip(rows, pointers(target, *args[2:]), strict=True):
            builder.store(row, pointer, align=4)

    return types.none(source, starts, target, places), codegen


@inline
def _eight(at: int, step: int, first: int, last: int) -> tuple[int, ...]:
    def row(i: int) -> int:
        return at + min(first + i, last) * step

    return row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7)


@inline
def to_lanes(rows: Floats, lanes: Floats) -> None:
    """Up to 16 rows of at least 8 values. Spare lanes repeat the last row."""
    count, width = rows.shape
    for half in (0, _SIDE):
        for column in range(0, width, _SIDE):
            at = min(column, width - _SIDE)
            _square(
                rows,
                _eight(at, width, half, count - 1),
                lanes,
                _eight(at * LANES + half, LANES, 0, 7),
            )


@inline
def from_lanes(lanes: Floats, rows: Floats) -> None:
    """The reverse. Spare lanes must equal the last row's, as they are written over it."""
    count, width = rows.shape
    for half in (0, _SIDE):
        for column in range(0, width, _SIDE):
            at = min(column, width - _SIDE)
            _square(
                lanes,
                _eight(at * LANES + half, LANES, 0, 7),
                rows,
                _eight(at, width, half, count - 1),
            )
