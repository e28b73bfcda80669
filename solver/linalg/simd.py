"""4 x 4 blocks and 4-vectors as LLVM vector values, for use inside kernels.

Numba does not vectorize loops this short, so these few operations emit vector instructions
directly. LLVM splits them to the width of the processor. A block is stored by rows.
"""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_FUSE = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(_DOUBLE, lanes.width))


_VECTOR, _BLOCK = _Lanes(4), _Lanes(16)


def _pick(builder: Any, value: Any, lanes: Iterable[int], more: Any = None) -> Any:
    lanes = list(lanes)
    mask = ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    return builder.shuffle_vector(value, value if more is None else more, mask)


def _address(context: Any, builder: Any, signature: Any, args: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, ir.VectorType(_DOUBLE, width).as_pointer()), [index])


def _loader(lanes: _Lanes) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, lanes.width), align=8)

        return lanes(array, index), emit

    return intrinsic(load)


load_vector, load_block = _loader(_VECTOR), _loader(_BLOCK)


@intrinsic
def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, value.width), align=8)

    return types.void(array, index, value), emit


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    def operation(_: Any, a: Any) -> Any:
        return a(a), lambda context, builder, signature, args: build(builder, *args)

    return intrinsic(operation)


def _terms(builder: Any, a: Any, block: Any) -> list[Any]:
    """The four outer products that add up to a @ block; a is a block or a row vector."""
    lanes = range(a.type.count)
    return [
        builder.fmul(
            _pick(builder, a, (i - i % 4 + k for i in lanes)),
            _pick(builder, block, (4 * k + i % 4 for i in lanes)),
            flags=_FUSE,
        )
        for k in range(4)
    ]


@intrinsic
def _product(_: Any, a: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *terms = _terms(builder, *args)
        for term in terms:
            total = builder.fadd(total, term, flags=_FUSE)
        return total

    return a(a, block), emit


@intrinsic
def _minus_product(_: Any, c: Any, a: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for term in _terms(builder, *args[1:]):
            total = builder.fsub(total, term, flags=_FUSE)
        return total

    return c(c, a, block), emit


def _transposed(builder: Any, block: Any) -> Any:
    return _pick(builder, block, (4 * (i % 4) + i // 4 for i in range(16)))


def _inverse(builder: Any, block: Any) -> Any:
    """Gauss-Jordan on the rows of [block | I], with branch-free partial pivoting."""
    fabs = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_DOUBLE, [_DOUBLE]), "llvm.fabs.f64")
    identity = ir.Constant(block.type, [float(i % 5 == 0) for i in range(16)])
    rows = [_pick(builder, block, [4 * i + j + half for half in (0, 16) for j in range(4)], identity) for i in range(4)]
    for k in range(4):
        for i in range(k + 1, 4):
            sizes = [builder.call(fabs, [builder.extract_element(rows[j], _INT(k))]) for j in (i, k)]
            swap = builder.fcmp_ordered(">", *sizes)
            rows[k], rows[i] = builder.select(swap, rows[i], rows[k]), builder.select(swap, rows[k], rows[i])
        rows[k] = builder.fdiv(rows[k], _pick(builder, rows[k], [k] * 8))
        for i in set(range(4)) - {k}:
            multiple = builder.fmul(_pick(builder, rows[i], [k] * 8), rows[k], flags=_FUSE)
            rows[i] = builder.fsub(rows[i], multiple, flags=_FUSE)
    top, bottom = (_pick(builder, rows[i], [4, 5, 6, 7, 12, 13, 14, 15], rows[i + 1]) for i in (0, 2))
    return _pick(builder, top, range(16), bottom)


store: Any = _store  # store(array, index, value)
product: Any = _product  # a @ block
minus_product: Any = _minus_product  # c - a @ block
transposed = _unary(_transposed)
inverse = _unary(_inverse)
