"""Loops along the rows of small matrices, where a call of BLAS costs more than its sums."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array

MOST_ROWS = 64
"""Beyond this, BLAS and LAPACK are faster."""
LANES = 8
"""Numbers in the widest vector register. A row is fastest if its length is a multiple of this."""
_WIDTHS = (40, 24, 16, 8, 4, 1)
"""Columns that are summed in one pass. The first still fits in the registers of an ARM core."""
_INTERPRETED = bool(numba.config.DISABLE_JIT)


def plus_product(start: Array, left: Array, right: Array) -> Array:
    """`start` + `left` @ `right`."""
    if len(right) > MOST_ROWS or right.shape[1] > MOST_ROWS:
        return start + left @ right
    result = start.copy()
    _add_product(result, left, np.ascontiguousarray(right))
    return result


@kernel
def _add_product(target: Array, left: Array, right: Array) -> None:
    for i in range(len(left)):
        add_rows(target[i], 1.0, left[i], right, 0)


@kernel
def add_rows(target: Array, factor: float, weights: Array, rows: Array, first: int) -> None:
    """Add a weighted sum of `rows`, from column `first` on. Only `weights` may have a stride."""
    if _INTERPRETED:
        target += factor * weights @ rows[: len(weights), first : first + len(target)]
    else:
        _add_rows(target, factor, weights, rows, first)


@intrinsic  # type: ignore[untyped-decorator]
def _add_rows(_: Any, target: Any, factor: Any, weights: Any, rows: Any, first: Any) -> Any:
    """Written for LLVM, because no loop in numba keeps a row of sums in registers."""
    if all(each.dtype == types.float64 and each.layout == "C" for each in (target, rows)):
        return types.void(target, types.float64, weights, rows, types.intp), _emit
    return None


def _emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
    target, weights, rows = (
        context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2, 3)
    )
    factor, first, stride = values[1], values[4], builder.extract_value(rows.shape, 1)

    def vectors(start: Any, width: int) -> list[Any]:
        """Pointers that cover `width` numbers from `start` on."""
        kind = ir.VectorType(ir.DoubleType(), min(width, LANES)).as_pointer()
        places = (builder.gep(start, [cgutils.intp_t(k)]) for k in range(0, width, LANES))
        return [builder.bitcast(place, kind) for place in places]

    def accumulate(sums: list[Any], number: Any, terms: list[Any]) -> None:
        kind = sums[0].type.pointee
        lane = builder.insert_element(kind(None), number, cgutils.int32_t(0))
        lanes = builder.shuffle_vector(lane, lane, ir.VectorType(cgutils.int32_t, kind.count)(None))
        for total, term in zip(sums, terms, strict=True):
            change = builder.fmul(lanes, builder.load(term, align=8), flags=["contract"])
            changed = builder.fadd(builder.load(total, align=8), change, flags=["contract"])
            builder.store(changed, total, align=8)

    builder.function.attributes.add("optsize")  # Unrolling these loops would only slow compiling.
    done = cgutils.intp_t(0)
    for width in _WIDTHS:
        step = cgutils.intp_t(width)
        stop = builder.sub(target.nitems, builder.urem(builder.sub(target.nitems, done), step))
        with cgutils.for_range_slice(builder, done, stop, step) as (column, _):
            out = vectors(builder.gep(target.data, [column]), width)
            sums = [cgutils.alloca_once(builder, each.type.pointee, zfill=True) for each in out]
            with cgutils.for_range(builder, weights.nitems) as loop:
                k = loop.index
                weight = cgutils.get_item_pointer(context, builder, signature.args[2], weights, [k])
                place = builder.add(builder.mul(k, stride), builder.add(first, column))
                row = vectors(builder.gep(rows.data, [place]), width)
                accumulate(sums, builder.load(weight), row)
            accumulate(out, factor, sums)
        done = stop


@kernel
def column_means(matrix: Array) -> Array:
    """The mean of the rows."""
    rows, columns = matrix.shape
    means = np.zeros(columns)
    for row in range(rows):
        for column in range(columns):
            means[column] += matrix[row, column]
    for column in range(columns):
        means[column] /= rows
    return means


@kernel
def padded(count: int) -> int:
    """The next multiple of `LANES`."""
    return (count + LANES - 1) // LANES * LANES


@kernel
def copy_columns(source: Array, target: Array, count: int, start: int, place: int) -> None:
    """`count` columns, from `start` in `source` to `place` in `target`."""
    for i in range(len(source)):
        read, written = source[i, start:], target[i, place:]
        for j in range(count):
            written[j] = read[j]
