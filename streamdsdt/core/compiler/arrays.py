"""LLVM code that finds a record's field, or an element, row or slice of a contiguous array."""

from typing import Any, NamedTuple

from llvmlite import ir as llvm
from numba.core import types
from numba.core.types.containers import BaseTuple

_ITEMS, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # the fields of numba's array
_BYTES = llvm.IntType(8).as_pointer()


def whole_number(value: int) -> Any:
    """A constant of the type that indices have."""
    return llvm.IntType(64)(value)


def is_plain(kind: Any) -> bool:
    """Whether a type is that of an array which `ArrayAccess` knows."""
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned and kind.ndim > 0


class Stored(NamedTuple):
    """A number or a record in memory. `tag` says what else may lie there."""

    access: "ArrayAccess"
    kind: Any
    pointer: Any
    tag: Any

    def load(self) -> Any:
        context, builder = self.access.context, self.access.builder
        if isinstance(self.kind, types.Record):
            return builder.bitcast(self.pointer, context.get_value_type(self.kind))
        data = builder.load(self.pointer)
        data.set_metadata("tbaa", self.tag)
        return context.data_model_manager[self.kind].from_data(builder, data)

    def store(self, value: Any) -> None:
        context, builder = self.access.context, self.access.builder
        data = context.data_model_manager[self.kind].as_data(builder, value)
        builder.store(data, self.pointer).set_metadata("tbaa", self.tag)


class View(NamedTuple):
    """An array within another, or within a record."""

    kind: Any
    value: Any

    def load(self) -> Any:
        return self.value


class ArrayAccess:
    """Writes such code into one function."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def size(self, array: Any) -> Any:
        """The number of elements."""
        return self.builder.extract_value(array, _ITEMS)

    def field(self, kind: Any, record: Any, name: str) -> Stored | View | None:
        """A field of an aligned record."""
        if not kind.aligned:
            return None
        builder, own = self.builder, kind.typeof(name)
        nested = isinstance(own, types.NestedArray)
        start = builder.gep(
            builder.bitcast(record, _BYTES), [whole_number(kind.offset(name))], True
        )
        element = self.context.get_data_type(own.dtype if nested else own)
        pointer = builder.bitcast(start, element.as_pointer())
        if nested:
            return self._view(own, pointer, [whole_number(length) for length in own.shape])
        return Stored(self, own, pointer, self._tag(f"field {name}"))

    def item(self, kind: Any, array: Any, index_kind: Any, index: Any) -> Stored | View | None:
        """What some integers select, of which the last may be a slice without a step."""
        builder, several = self.builder, isinstance(index_kind, BaseTuple)
        *leading, last = kinds = list(index_kind) if several else [index_kind]
        sliced = last == types.slice2_type
        if not all(isinstance(each, types.Integer) for each in (leading if sliced else kinds)):
            return None
        shape = [builder.extract_value(array, [_SHAPE, axis]) for axis in range(kind.ndim)]
        offset, rest = None, shape[len(kinds) :]
        for axis, length in enumerate(shape):
            offset = offset and builder.mul(offset, length, flags=["nsw"])
            if axis < len(kinds):
                given = builder.extract_value(index, axis) if several else index
                if kinds[axis] == types.slice2_type:
                    first, count = self._clipped(given, length)
                    rest = [count, *rest]
                else:
                    first = self.context.cast(builder, given, kinds[axis], types.int64)
                    first = self._from_start(first, length) if kinds[axis].signed else first
                offset = builder.add(offset, first, flags=["nsw"]) if offset else first
        pointer = builder.gep(builder.extract_value(array, _DATA), [offset], True)
        if not rest:
            return Stored(self, kind.dtype, pointer, self._tag("element"))
        smaller = types.Array(kind.dtype, len(rest), "C", readonly=not kind.mutable)
        return self._view(smaller, pointer, rest)

    def _from_start(self, index: Any, length: Any) -> Any:
        is_negative = self.builder.icmp_signed("<", index, whole_number(0))
        return self.builder.select(is_negative, self.builder.add(index, length), index)

    def _clipped(self, bounds: Any, length: Any) -> tuple[Any, Any]:
        """The first index of a slice, and how many it has."""
        builder, least, ends = self.builder, whole_number(0), []
        for which in range(2):
            end = self._from_start(builder.extract_value(bounds, which), length)
            end = builder.select(builder.icmp_signed("<", end, length), end, length)
            least = builder.select(builder.icmp_signed(">", end, least), end, least)
            ends.append(least)
        return ends[0], builder.sub(ends[1], ends[0], flags=["nsw"])

    def _view(self, kind: Any, pointer: Any, shape: list[Any]) -> View:
        builder, array = self.builder, self.context.get_value_type(kind)(None)
        size = whole_number(self.context.get_abi_sizeof(self.context.get_data_type(kind.dtype)))
        array = builder.insert_value(builder.insert_value(array, pointer, _DATA), size, _ITEM_SIZE)
        items = None
        for axis, length in reversed(list(enumerate(shape))):
            array = builder.insert_value(array, length, [_SHAPE, axis])
            stride = builder.mul(size, items) if items else size
            array = builder.insert_value(array, stride, [_STRIDES, axis])
            items = builder.mul(items, length) if items else length
        return View(kind, builder.insert_value(array, items, _ITEMS))

    def _tag(self, name: str) -> Any:
        """Memory under one name is never that under another, so LLVM need not read it again."""
        node, zero = self.builder.module.add_metadata, whole_number(0)
        own = node([name, node(["streamdsdt"]), zero])
        return node([own, own, zero])
