"""The same number in several independent problems, as one LLVM vector, for use inside kernels.

`+`, `-` and `*` work on these values, also with a plain number on either side. An array of them has the lane as its
last axis, and `load` and `store` count whole vectors.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from solver.arrays import Reals

WIDTH = 8  # one cache line; twice as many no longer fit the second-level cache on a large grid
_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)

Lanes = Any  # as an annotation in kernels


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(f"Problems{WIDTH}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _Lanes()


def zeros(*shape: int) -> Reals:
    """An array of vectors, aligned so that none straddles a cache line."""
    size = int(np.prod(shape)) * WIDTH
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(*shape, WIDTH)


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    return [_vector(context, builder, kind, value) for kind, value in zip(signature.args, args, strict=True)]


def _define(function: Callable[..., Any], instruction: str) -> None:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, _: Any) -> Any:
            fits = _LANES in args and all(each == _LANES or isinstance(each, types.Float) for each in args)
            return _LANES(*args) if fits else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, args), flags=("contract",))

    infer_global(function)(Typing)
    for operands in ((_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes)):
        lower_builtin(function, *operands)(emit)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
    _define(getattr(operator, f"i{_name}"), f"f{_name}")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, index), emit


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _vector(context, builder, value, args[2])
        builder.store(vector, _address(context, builder, signature, args), align=8)

    return types.void(array, index, value), emit


def _spread(_: Any, number: Any) -> Any:
    return _LANES(number), lambda *where: _vectors(*where)[0]


def _in_lane(_: Any, vector: Any, lane: Any) -> Any:
    return types.float64(vector, lane), lambda context, builder, signature, args: builder.extract_element(*args)


def _root(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), args)

    return _LANES(vector), emit


def _larger_size(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Without their signs, doubles are ordered as their bits are, with NaN above infinity.
        bits = ir.VectorType(_LONG, WIDTH)
        vectors = _vectors(context, builder, signature, args)
        first, second = (builder.and_(builder.bitcast(each, bits), bits([2**63 - 1] * WIDTH)) for each in vectors)
        return builder.bitcast(builder.select(builder.icmp_signed(">", first, second), first, second), _VECTOR)

    return _LANES(a, b), emit


def _above(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.fcmp_unordered(">", *_vectors(context, builder, signature, args))
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _LONG)

    return types.int64(a, b), emit


def _chosen(_: Any, bits: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(builder.trunc(args[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(flags, *(_vector(context, builder, signature.args[k], args[k]) for k in (1, 2)))

    return _LANES(types.int64, a, b), emit


load: Any = intrinsic(_load)  # load(array, index)
store: Any = intrinsic(_store)  # store(array, index, vector or number)
spread: Any = intrinsic(_spread)  # a number in every lane
in_lane: Any = intrinsic(_in_lane)  # in_lane(vector, lane)
root: Any = intrinsic(_root)
larger_size: Any = intrinsic(_larger_size)  # max(|a|, |b|), or NaN if either is
above: Any = intrinsic(_above)  # a bit for each lane in which a ≤ b does not hold
chosen: Any = intrinsic(_chosen)  # chosen(bits, a, b): a in the lanes that have a bit, and b in the others
