"""Exact integer distances between four byte codes and a panel of them, written as LLVM code.

A *word* is 32 bits of one code: four bytes, or two int16. A *panel* holds word 0 of each of its
codes, then word 1, and so on, so that a register's lanes are codes and no sum crosses lanes.

Under l2 the distance is squared, and comes from dot products: |x|^2 + |y|^2 - 2 x.y. Under l1 it
has the same form: sum x + sum y - 2 sum min(x, y). The first two terms are the codes' *norms*.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lib.kernel import simd
from lib.kernel.instructions import INSTRUCTIONS, Instructions
from lib.kernel.tiles import ROWS
from lib.norms import L1, L2, LINF

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


class Tile:
    """Emits the instructions. Pointers are to int32."""

    def __init__(self, builder: Any, instructions: Instructions, norm: int) -> None:
        self._build, self._using, self._norm = builder, instructions, norm
        self._lanes = instructions.bits // 32
        self._words = ir.VectorType(_I32, self._lanes)
        item = ir.IntType(8 if instructions.item == "uint8" else 16)
        self._items = ir.VectorType(item, instructions.bits // item.width)

    def distances(self, codes: Any, words: Any, panel: Any, norms: Any, panel_norms: Any) -> Any:
        """Return a list of vectors for each of the four codes."""
        build, zero = self._build, self._words(None)
        count = self._using.panel // self._lanes
        slots = [
            [cgutils.alloca_once_value(build, zero) for _ in range(count)] for _ in range(ROWS)
        ]
        with cgutils.for_range(build, words) as loop:
            theirs = self.load(build.gep(panel, [build.mul(loop.index, _I64(self._using.panel))]))
            for row, sums in enumerate(slots):
                own = self.spread(codes, build.add(build.mul(words, _I64(row)), loop.index))
                for slot, other in zip(sums, theirs, strict=True):
                    build.store(self._step(build.load(slot), own, other), slot)
        beside = self.load(panel_norms)
        return [
            [
                self._finish(build.load(slot), self.spread(norms, _I64(row)), other)
                for slot, other in zip(sums, beside, strict=True)
            ]
            for row, sums in enumerate(slots)
        ]

    def load(self, pointer: Any) -> list[Any]:
        """Load a panel's worth of int32."""
        return [self._build.load(place, align=4) for place in self._places(pointer)]

    def store(self, vectors: list[Any], pointer: Any) -> None:
        for vector, place in zip(vectors, self._places(pointer), strict=True):
            self._build.store(vector, place, align=4)

    def store_flags(self, flags: list[Any], pointer: Any) -> None:
        """Store one bit for each lane, at a pointer to bytes."""
        build, lanes = self._build, self._lanes
        if lanes < 8:
            both = ir.VectorType(_I32, 2 * lanes)(list(range(2 * lanes)))
            flags = [build.shuffle_vector(*flags[i : i + 2], both) for i in range(0, len(flags), 2)]
        mask = ir.IntType(flags[0].type.count)
        for i, vector in enumerate(flags):
            place = build.gep(build.bitcast(pointer, mask.as_pointer()), [_I64(i)])
            build.store(build.bitcast(vector, mask), place, align=1)

    def spread(self, pointer: Any, at: Any) -> Any:
        value = self._build.load(self._build.gep(pointer, [at]))
        first = self._build.insert_element(self._words(ir.Undefined), value, _I32(0))
        return self._build.shuffle_vector(first, first, self._words(None))

    def larger(self, a: Any, b: Any) -> Any:
        return self._build.select(self._build.icmp_signed(">", a, b), a, b)

    def _places(self, pointer: Any) -> list[Any]:
        vectors = self._build.bitcast(pointer, self._words.as_pointer())
        count = self._using.panel // self._lanes
        return [self._build.gep(vectors, [_I64(i)]) for i in range(count)]

    def _step(self, total: Any, own: Any, other: Any) -> Any:
        build = self._build
        own, other = build.bitcast(own, self._items), build.bitcast(other, self._items)
        if self._norm == L2:
            return self._dot(total, own, other)
        low = self._pick("<", own, other)
        if self._norm == L1:
            return self._dot(total, low, self._items([1] * self._items.count))
        gap = build.sub(self._pick(">", own, other), low)
        return build.bitcast(self._pick(">", build.bitcast(total, self._items), gap), self._words)

    def _pick(self, relation: str, a: Any, b: Any) -> Any:
        return self._build.select(self._build.icmp_unsigned(relation, a, b), a, b)

    def _dot(self, total: Any, a: Any, b: Any) -> Any:
        build, name = self._build, self._using.dot
        if not name:
            wide = ir.VectorType(_I32, self._items.count)
            products = build.mul(build.sext(a, wide), build.sext(b, wide))
            even, odd = (
                build.shuffle_vector(products, products, self._words(list(range(i, wide.count, 2))))
                for i in (0, 1)
            )
            return build.add(total, build.add(even, odd))
        operands = [a, b] if self._using.item == "int16" else [total, a, b]
        result = simd.call(build, name, self._words, *operands)
        return build.add(total, result) if self._using.item == "int16" else result

    def _finish(self, total: Any, own_norm: Any, other_norm: Any) -> Any:
        build = self._build
        if self._norm != LINF:
            return build.sub(build.add(own_norm, other_norm), build.add(total, total))
        size, largest = self._items.element.width, self._words(None)
        for shift in range(0, 32, size):
            item = build.lshr(total, self._words([shift] * self._lanes))
            largest = self.larger(largest, build.and_(item, self._words([255] * self._lanes)))
        return largest


def _start(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Tile, Any, list[Any]]:
    """Return an intrinsic's tile, its distances, and the arrays that follow it."""
    name, norm = (kind.literal_value for kind in signature.args[:2])
    kinds = [*signature.args[2], *signature.args[3:]]
    values = [*cgutils.unpack_tuple(builder, args[2]), *args[3:]]
    arrays = [
        context.make_array(k)(context, builder, v) for k, v in zip(kinds, values, strict=True)
    ]
    tile = Tile(builder, INSTRUCTIONS[name], norm)
    codes, panel, norms, panel_norms = (array.data for array in arrays[:4])
    words = builder.extract_value(arrays[0].shape, 1)
    return tile, tile.distances(codes, words, panel, norms, panel_norms), arrays[4:]


def _row(builder: Any, array: Any, row: int) -> Any:
    offset = builder.mul(builder.extract_value(array.strides, 0), _I64(row))
    return builder.gep(builder.bitcast(array.data, _I8.as_pointer()), [offset])


@intrinsic(prefer_literal=True)
def tile_distances(_: Any, name: Any, norm: Any, arrays: Any, out: Any) -> Any:
    """Fill the top left corner of `out`, with the instructions of that name.

    `arrays` are the codes, the panel, and the norms of each. All start where the tile does.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        tile, distances, (target,) = _start(context, builder, signature, args)
        for row, vectors in enumerate(distances):
            tile.store(vectors, _row(builder, target, row))
        return context.get_dummy_value()

    return types.none(name, norm, arrays, out), build


@intrinsic(prefer_literal=True)
def tile_flags(
    _: Any, name: Any, norm: Any, arrays: Any, cuts: Any, panel_cuts: Any, out: Any
) -> Any:
    """Store a bit for each pair of a tile: whether it is within the larger of its two cuts."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        tile, distances, (own, other, target) = _start(context, builder, signature, args)
        beside = tile.load(other.data)
        for row, vectors in enumerate(distances):
            cut = tile.spread(own.data, _I64(row))
            flags = [
                builder.icmp_signed("<=", vector, tile.larger(cut, theirs))
                for vector, theirs in zip(vectors, beside, strict=True)
            ]
            tile.store_flags(flags, _row(builder, target, row))
        return context.get_dummy_value()

    return types.none(name, norm, arrays, cuts, panel_cuts, out), build
