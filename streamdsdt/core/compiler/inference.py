"""Short cuts for numba's type inference."""

import operator
from typing import Any

from numba.core import cgutils
from numba.core.types import boolean
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

_resolved: dict[tuple[Any, ...], Any] = {}


def _extreme(beats: Any) -> Any:
    """`min` or `max` as a few instructions. Numba compiles its own for each mix of types."""

    def choose(typing: Any, *given: Any) -> Any:
        packed = len(given) == 1  # as in min(pair)
        kinds = [unliteral(kind) for kind in (given[0] if packed else given)]
        common = typing.unify_types(*kinds)

        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[0])
            values = cgutils.unpack_tuple(builder, values[0]) if packed else values
            best, *others = (
                context.cast(builder, *each, common) for each in zip(values, kinds, strict=True)
            )
            compare = context.get_function(beats, boolean(common, common))
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return common(StarArgTuple.from_types([unliteral(kind) for kind in given])), write

    return intrinsic(choose)


_STAND_INS = {id(min): _extreme(operator.lt), id(max): _extreme(operator.gt)}


class Typing:
    """Numba's typing context, with a memory: it would work out each `a + b` again and again."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: object) -> Any:
        return self._context.resolve_value_type(_STAND_INS.get(id(value), value))

    def resolve_function_type(self, function: Any, kinds: Any, named: dict[str, Any]) -> Any:
        key = function, *kinds, *named.items()
        if key not in _resolved:
            _resolved[key] = self._context.resolve_function_type(function, kinds, named)
        return _resolved[key]
