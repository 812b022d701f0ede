"""From numba's IR to LLVM's, for functions that count no references.

Numba keeps every variable, array and iterator in memory and leaves it to LLVM to take them out
again, which is most of the time that both need. The common operations are written here in a few
instructions each, with the same meaning. All others are left to numba.
"""

import operator
from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils, ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower
from numba.core.types.misc import Module

from streamdsdt.core.compiler.arrays import ArrayAccess, is_plain, whole_number

_START, _STOP, _STEP = range(3)  # the fields of a range; in its iterator the first is a pointer
_RANGE_ITERATOR = types.range_iter64_type
# LLVM would take four, and so leave up to 63 bins of a signal to its slow last loop.
_VECTORS_A_TURN = llvm.IntType(32)(2)
_operators: dict[tuple[Any, ...], Any] = {}


class LeanLower(Lower):  # type: ignore[misc]
    """Takes the IR in SSA form, with its phi nodes, so that a variable is an LLVM value."""

    def init(self) -> None:
        self._values: dict[str, Any] = {}
        self._phis: list[tuple[Any, Any]] = []

    def lower_function_body(self) -> Any:
        # In this order a variable is assigned before it is used.
        graph = compute_cfg_from_blocks(self.blocks)
        labels = graph.topo_order()
        self.blkmap = {label: self.function.append_basic_block(f"B{label}") for label in labels}
        self.pre_lower()
        self._arrays = ArrayAccess(self.context, self.builder)
        entry, ends = self.builder.block, {}
        for label in labels:
            self.builder.position_at_end(self.blkmap[label])
            for statement in self.blocks[label].body:
                self.loc = statement.loc
                self.lower_inst(statement)
            ends[label] = self.builder.block
        for header, loop in graph.loops().items():
            advice = self._loop_advice()
            for label, _ in graph.predecessors(header):
                if label in loop.body:
                    ends[label].terminator.set_metadata("llvm.loop", advice)
        for phi, assignment in self._phis:
            kind, choice = self.typeof(assignment.target.name), assignment.value
            for label, source in zip(choice.incoming_blocks, choice.incoming_values, strict=True):
                self.builder.position_before(ends[label].terminator)
                unset = source is ir.UNDEFINED
                value = phi.type(None) if unset else self._cast_var(source, kind)
                phi.add_incoming(value, ends[label])
        self.post_lower()
        return entry

    def _loop_advice(self) -> Any:
        count = self.module.add_metadata(["llvm.loop.interleave.count", _VECTORS_A_TURN])
        advice = llvm.MDValue(self.module, [], name=str(len(self.module.metadata)))
        advice.operands = advice, count  # LLVM tells loops apart by this reference to itself
        return advice

    def loadvar(self, name: str) -> Any:
        return self._values[name]

    def incref(self, kind: Any, value: Any) -> None:
        pass

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Assign):
            name = statement.target.name
            if getattr(statement.value, "op", None) == "phi":
                phi = self.builder.phi(self.context.get_value_type(self.typeof(name)))
                self._phis.append((phi, statement))
                self._values[name] = phi
            else:
                self._values[name] = self.lower_assign(self.typeof(name), statement)
        elif not (isinstance(statement, ir.SetItem | ir.StaticSetItem) and self._store(statement)):
            super().lower_inst(statement)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        shorter = getattr(self, f"_lower_{expression.op}", None)
        value = shorter(kind, expression) if shorter else None
        return super().lower_expr(kind, expression) if value is None else value

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        if function in (operator.pow, operator.ipow):  # a constant exponent has code of its own
            return super().lower_binop(kind, expression, function)
        signature, context = self.fndesc.calltypes[expression], self.context
        key = function, signature.args
        if key not in _operators:
            typed = context.typing_context.resolve_value_type(function)
            exact = typed.get_call_type(context.typing_context, signature.args, {})
            _operators[key] = context.get_function(typed, exact)
        operands = map(self._cast_var, (expression.lhs, expression.rhs), signature.args)
        value = _operators[key](self.builder, tuple(operands))
        return context.cast(self.builder, value, signature.return_type, kind)

    def lower_call(self, kind: Any, call: Any) -> Any:
        callee, signature = self.typeof(call.func.name), self.fndesc.calltypes[call]
        if call.kws or call.vararg:
            return super().lower_call(kind, call)
        if kind == types.range_state64_type:
            given = [self._cast_var(each, types.int64) for each in call.args]
            start = [whole_number(0)] if len(given) == 1 else []
            return self._pack(kind, [*start, *given, whole_number(1)][: _STEP + 1])
        if isinstance(callee, types.Dispatcher):
            return self._call_part(kind, callee.dispatcher, signature, call.args)
        return super().lower_call(kind, call)

    def _call_part(self, kind: Any, dispatcher: Any, signature: Any, arguments: Any) -> Any:
        context, builder = self.context, self.builder
        part = dispatcher.get_compile_result(signature)
        context.add_linking_libs([part.library])
        function = context.declare_function(self.module, part.fndesc)
        values = list(map(self._cast_var, arguments, signature.args))
        packed = context.get_arg_packer(signature.args).as_arguments(builder, values)
        with builder.goto_entry_block():
            result = builder.alloca(function.args[0].type.pointee)
        status = builder.call(function, [result, self.function.args[1], *packed])
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, status.type(0))):
            builder.ret(status)  # an exception, which the callee has described
        value = context.get_returned_value(builder, signature.return_type, builder.load(result))
        return context.cast(builder, value, signature.return_type, kind)

    def _pack(self, kind: Any, fields: list[Any]) -> Any:
        packed = self.context.get_value_type(kind)(llvm.Undefined)
        for place, field in enumerate(fields):
            packed = self.builder.insert_value(packed, field, place)
        return packed

    def _unpack(self, variable: Any) -> list[Any]:
        return list(cgutils.unpack_tuple(self.builder, self.loadvar(variable.name), _STEP + 1))

    def _lower_getiter(self, kind: Any, expression: Any) -> Any:
        if kind != _RANGE_ITERATOR:
            return None
        start, stop, step = self._unpack(expression.value)
        with self.builder.goto_entry_block():
            counter = self.builder.alloca(start.type)
        self.builder.store(start, counter)
        return self._pack(kind, [counter, stop, step])

    def _lower_iternext(self, kind: Any, expression: Any) -> Any:
        if self.typeof(expression.value.name) != _RANGE_ITERATOR:
            return None
        builder, (counter, stop, step) = self.builder, self._unpack(expression.value)
        here = builder.load(counter)
        builder.store(builder.add(here, step, flags=["nsw"]), counter)
        rises = builder.icmp_signed(">", step, whole_number(0))
        ends = builder.icmp_signed("<", here, stop), builder.icmp_signed(">", here, stop)
        return self._pack(kind, [here, builder.select(rises, *ends)])

    def _lower_pair_first(self, kind: Any, expression: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expression.value.name), 0)

    def _lower_pair_second(self, kind: Any, expression: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expression.value.name), 1)

    def _lower_getattr(self, kind: Any, expression: Any) -> Any:
        owner = self.typeof(expression.value.name)
        if isinstance(owner, Module):
            return self.context.get_dummy_value() if isinstance(kind, types.Callable) else None
        if expression.attr == "size" and is_plain(owner):
            return self._arrays.size(self.loadvar(expression.value.name))
        return None

    def _lower_getitem(self, kind: Any, expression: Any) -> Any:
        place = self._locate(expression.value, expression.index, expression.index)
        return place and self.context.cast(self.builder, place.load(), place.kind, kind)

    def _lower_static_getitem(self, kind: Any, expression: Any) -> Any:
        place = self._locate(expression.value, expression.index, expression.index_var)
        return place and self.context.cast(self.builder, place.load(), place.kind, kind)

    def _store(self, statement: Any) -> bool:
        variable = getattr(statement, "index_var", statement.index)
        place = self._locate(statement.target, statement.index, variable)
        if place is None or not isinstance(place.kind, types.Number | types.Boolean):
            return False
        place.store(self._cast_var(statement.value, place.kind))
        return True

    def _locate(self, container: Any, constant: Any, variable: Any) -> Any:
        kind, value = self.typeof(container.name), self.loadvar(container.name)
        if isinstance(kind, types.Record) and isinstance(constant, str):
            return self._arrays.field(kind, value, constant)
        if not is_plain(kind) or variable is None:
            return None
        index_kind, index = self.typeof(variable.name), self.loadvar(variable.name)
        return self._arrays.item(kind, value, index_kind, index)
