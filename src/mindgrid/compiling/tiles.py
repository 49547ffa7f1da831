"""A Numba type for a small block of a float32 matrix that lives in vector registers.

A tile is `rows` × `vectors` registers of `LANES` values. Its arithmetic broadcasts like NumPy's,
and becomes one vector instruction a register, with a·b + c fused. Nothing is reordered, so a
result depends on neither alignment nor the optimiser. Indices are not checked.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from mindgrid.compiling import native

LANES = native.lanes()
VECTOR = ir.VectorType(ir.FloatType(), LANES)
MATRIX = types.float32[:, ::1]

# An intrinsic is given its arguments' types, and returns a signature and a code generator.
intrinsic: Any = extending.intrinsic(prefer_literal=True)


class Tile(types.Type):
    """The type of a tile. Its shape is known when the code is compiled."""

    def __init__(self, rows: int, vectors: int) -> None:
        self.rows, self.vectors = rows, vectors
        self.places = list(itertools.product(range(rows), range(vectors)))
        super().__init__(f"Tile({rows}, {vectors})")


@register_model(Tile)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile: Tile) -> None:
        super().__init__(manager, tile, ir.ArrayType(VECTOR, len(tile.places)))


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any, rows: Any, vectors: Any) -> Any:
    """Return `matrix[row : row + rows, column : column + vectors·LANES]`. The shape is constant."""
    tile = Tile(rows.literal_value, vectors.literal_value)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, arguments, tile, VECTOR)
        return cgutils.pack_array(builder, [builder.load(at, align=4) for at in pointers])

    return tile(matrix, types.intp, types.intp, rows, vectors), generate


@intrinsic
def spread(_: Any, matrix: Any, row: Any, column: Any, rows: Any) -> Any:
    """Return `matrix[row : row + rows, column]`, each value repeated across a register."""
    tile = Tile(rows.literal_value, 1)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, arguments, tile, VECTOR.element)
        return cgutils.pack_array(builder, [_repeat(builder, builder.load(at)) for at in pointers])

    return tile(matrix, types.intp, types.intp, rows), generate


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, tile: Any) -> Any:
    """Write a tile, with its first value at `matrix[row, column]`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        pointers = _pointers(context, builder, arguments, tile, VECTOR)
        for place, at in enumerate(pointers):
            builder.store(builder.extract_value(arguments[3], place), at, align=4)

    return types.none(matrix, types.intp, types.intp, tile), generate


@intrinsic
def zeros(_: Any, rows: Any, vectors: Any) -> Any:
    """Return a tile of zeros."""
    tile = Tile(rows.literal_value, vectors.literal_value)
    return tile(rows, vectors), lambda context, *_: context.get_constant_null(tile)


@intrinsic
def stack(_: Any, upper: Any, lower: Any) -> Any:
    """Return one tile above another."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        registers = []
        for tile in arguments:
            registers += cgutils.unpack_tuple(builder, tile)
        return cgutils.pack_array(builder, registers)

    return Tile(upper.rows + lower.rows, upper.vectors)(upper, lower), generate


@intrinsic
def total(_: Any, tile: Any, row: Any) -> Any:
    """Return the sum of a row of one register, by folding it in half again and again."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = builder.extract_value(arguments[0], row.literal_value)
        half = LANES // 2
        while half:
            partners = _lane_numbers([lane ^ half for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, partners))
            half //= 2
        return builder.extract_element(vector, cgutils.int32_t(0))

    return types.float32(tile, row), generate


@intrinsic
def matrices(_: Any, table: Any, count: Any) -> Any:
    """Return a tuple of matrices, from a pointer to the address, rows and columns of each."""
    result = types.UniTuple(MATRIX, count.literal_value)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        arrays, size = [], cgutils.intp_t(4)
        for first in range(0, 3 * result.count, 3):
            entries = (cgutils.gep(builder, arguments[0], first + i) for i in range(3))
            address, rows, columns = map(builder.load, entries)
            array = context.make_array(MATRIX)(context, builder)
            context.populate_array(
                array,
                data=builder.inttoptr(address, array.data.type),
                shape=[rows, columns],
                strides=[builder.mul(columns, size), size],
                itemsize=size,
                meminfo=None,
            )
            arrays.append(array._getvalue())
        return context.make_tuple(builder, result, arrays)

    return result(table, count), generate


def _pointers(context: Any, builder: Any, arguments: Any, tile: Tile, pointee: Any) -> list[Any]:
    """Return the address in the matrix of each of a tile's registers."""
    matrix, row, column, *_ = arguments
    array = context.make_array(MATRIX)(context, builder, matrix)
    width = builder.extract_value(array.shape, 1)
    corner = builder.gep(array.data, [builder.add(builder.mul(row, width), column)])
    pointers = []
    for down, across in tile.places:
        start = builder.gep(corner, [builder.mul(width, cgutils.intp_t(down))])
        at = builder.gep(start, [cgutils.intp_t(across * LANES)])
        pointers.append(builder.bitcast(at, pointee.as_pointer()))
    return pointers


def _lane_numbers(numbers: list[int]) -> Any:
    return ir.Constant(ir.VectorType(cgutils.int32_t, LANES), numbers)


def _repeat(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(VECTOR(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(vector, vector, _lane_numbers([0] * LANES))


def _define(function: Callable[..., Any], instruction: Callable[..., Any]) -> None:
    """Let a function of two numbers take two tiles, or a tile and a number."""

    def broadcast(left: Any, right: Any) -> Tile | None:
        tiles = [kind for kind in (left, right) if isinstance(kind, Tile)]
        if not tiles:
            return None
        return Tile(max(tile.rows for tile in tiles), max(tile.vectors for tile in tiles))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def register(kind: Any, value: Any, row: int, vector: int) -> Any:
            if not isinstance(kind, Tile):
                return _repeat(builder, context.cast(builder, value, kind, types.float32))
            place = kind.places.index((row % kind.rows, vector % kind.vectors))
            return builder.extract_value(value, place)

        operands = list(zip(signature.args, arguments, strict=True))
        results = []
        for place in signature.return_type.places:
            registers = [register(*operand, *place) for operand in operands]
            results.append(instruction(builder, *registers))
        return cgutils.pack_array(builder, results)

    type_callable(function)(lambda _: broadcast)
    for kinds in ((Tile, Tile), (Tile, types.Number), (types.Number, Tile)):
        lower_builtin(function, *kinds)(generate)


_FUSED = ("contract",)
_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
# A NaN in the first operand passes through.
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
