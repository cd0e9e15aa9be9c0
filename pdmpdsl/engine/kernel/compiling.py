"""Teaches Numba the kernel's types, so that a function's annotations are its signature."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, get_type_hints

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    ConcreteTemplate,
    infer_global,
)
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from pdmpdsl.engine.state.structs import Floats, Ints, Struct

Function = TypeVar("Function", bound=Callable[..., Any])

WORD = ir.IntType(64)
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
_IN_VECTORS = '!{!"llvm.loop.vectorize.enable", i1 true}, !{!"llvm.loop.interleave.count", i32 1}'
_BY_FOURS = '!{!"llvm.loop.unroll.count", i32 4}'


class StructPointer(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.fields = struct.layout()
        super().__init__(struct.__name__)


@register_model(StructPointer)
class _StructPointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructPointer) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


class ArrayPointer(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{element}s")


@register_model(ArrayPointer)
class _ArrayPointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ArrayPointer) -> None:
        super().__init__(manager, kind, manager[kind.element].get_value_type().as_pointer())


def apart(builder: Any, access: Any, region: str) -> Any:
    """Tell LLVM that a load or a store touches only this region: a field, or one type's arrays."""
    add = builder.module.add_metadata
    node = add([region, add(["kernel"]), WORD(0)])
    access.set_metadata("tbaa", add([node, node, WORD(0)]))
    return access


@infer_global(operator.getitem)
class _GetElement(AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        array = args[0]
        return array.element(array, types.int64) if isinstance(array, ArrayPointer) else None


@infer_global(operator.setitem)
class _SetElement(AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        array = args[0]
        return (
            types.void(array, types.int64, array.element)
            if isinstance(array, ArrayPointer)
            else None
        )


@lower_builtin(operator.getitem, ArrayPointer, types.int64)
def _get_element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return apart(builder, builder.load(builder.gep(args[0], [args[1]])), signature.args[0].name)


@lower_builtin(operator.setitem, ArrayPointer, types.int64, types.Number)
def _set_element(context: Any, builder: Any, signature: Any, args: Any) -> None:
    apart(builder, builder.store(args[2], builder.gep(args[0], [args[1]])), signature.args[0].name)


@cache
def numba_type(annotation: Any) -> Any:
    simple = {
        float: types.float64,
        int: types.int64,
        bool: types.boolean,
        type(None): types.void,
        Floats: ArrayPointer(types.float64),
        Ints: ArrayPointer(types.int64),
    }
    if annotation in simple:
        return simple[annotation]
    if annotation == tuple[float, float]:
        return types.UniTuple(types.float64, 2)
    return StructPointer(annotation) if issubclass(annotation, Struct) else annotation.numba_type


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructPointer

    def generic_resolve(self, struct: StructPointer, name: str) -> Any:
        return numba_type(struct.fields[name][1])


def _field_pointer(context: Any, builder: Any, struct: Any, base: Any, name: str) -> Any:
    position, kind = struct.fields[name]
    word = builder.gep(base, [WORD(position)], inbounds=True)
    return builder.bitcast(word, context.get_value_type(numba_type(kind)).as_pointer())


@lower_getattr_generic(StructPointer)
def _get_field(context: Any, builder: Any, struct: Any, base: Any, name: str) -> Any:
    position, kind = struct.fields[name]
    if issubclass(kind, Struct):
        return builder.gep(base, [WORD(position)], inbounds=True)
    pointer = _field_pointer(context, builder, struct, base, name)
    return apart(builder, builder.load(pointer), f"{struct}.{name}")


@lower_setattr_generic(StructPointer)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, args[1], given, numba_type(struct.fields[name][1]))
    pointer = _field_pointer(context, builder, struct, args[0], name)
    apart(builder, builder.store(value, pointer), f"{struct}.{name}")


def _signature(function: Callable[..., Any]) -> Any:
    hints = get_type_hints(function)
    result = numba_type(hints.pop("return"))
    return result(*map(numba_type, hints.values()))


@dataclass(frozen=True)
class Routine:
    """A function of the kernel. Each is translated alone and calls the others by their symbols,
    since Numba would otherwise compile a callee again inside every one of its callers."""

    function: Callable[..., Any]
    is_inlined: bool
    loop_hints: str = ""

    @property
    def symbol(self) -> str:
        return f"{self.function.__module__.rpartition('.')[2]}.{self.function.__name__}"

    def translate(self) -> llvm.ModuleRef:
        signature = _signature(self.function)
        options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
        jitted = numba.njit(signature, forceinline=self.is_inlined, **options)(self.function)
        text = jitted.inspect_llvm(signature.args)
        if self.loop_hints:  # LLVM reads a loop's hints from the branch that closes it
            text = re.sub(r"(?m)^  br [^!\n]*$", r"\g<0>, !llvm.loop !9000", text)
            text += f"\n!9000 = distinct !{{!9000, {self.loop_hints}}}"
        module = llvm.parse_assembly(text)
        defined = module.get_function(jitted.overloads[signature.args].fndesc.mangled_name)
        defined.name = self.symbol
        return module


ROUTINES: list[Routine] = []


def _define(routine: Routine) -> Any:
    function, signature = routine.function, _signature(routine.function)
    ROUTINES.append(routine)
    llvm.add_symbol(routine.symbol, 1)  # Numba links each translation, but never runs it

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention, result = context.call_conv, signature.return_type
        kind = convention.get_function_type(result, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, kind, routine.symbol)
        # Numba's own call would clear the result's place on every pass, and look for an exception.
        with builder.goto_entry_block():
            place, exception = (builder.alloca(each.pointee) for each in kind.args[:2])
        packed = context.get_arg_packer(signature.args).as_arguments(builder, args)
        builder.call(callee, [place, exception, *packed])
        return context.get_returned_value(builder, result, builder.load(place))

    return _declare(function, generate)


def _declare(function: Function, generate: Callable[..., Any]) -> Function:
    signature = _signature(function)
    template = type(function.__name__, (ConcreteTemplate,), {"key": function, "cases": [signature]})
    infer_global(function, types.Function(template))
    lower_builtin(function, *signature.args)(generate)
    return function


def compiled(function: Function) -> Function:
    """Make a function part of the kernel."""
    return _define(Routine(function, is_inlined=False))


def vectorised(function: Function) -> Function:
    """Make a function part of the kernel, with its loops in vectors for the sake of large models.

    A sum of floats in such a loop would depend on the processor, so keep to flags and integers.
    """
    return _define(Routine(function, is_inlined=False, loop_hints=_IN_VECTORS))


def unrolled(function: Function) -> Function:
    """Make a function part of the kernel, inlined, with four turns of its short loop in each."""
    return _define(Routine(function, is_inlined=True, loop_hints=_BY_FOURS))


def inlined(function: Function) -> Function:
    """Make a function part of the kernel, inlined because a hot loop calls it."""
    return _define(Routine(function, is_inlined=True))


def exported(function: Callable[..., Any]) -> Any:
    """Make a function of the kernel callable by Python and by a model's machine code."""
    return numba.cfunc(_signature(function), forceinline=True, **_OPTIONS)(function)


def primitive(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a declared function the body that `emit(builder, *arguments)` writes in LLVM."""

    def define(declaration: Function) -> Function:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            result = emit(builder, *args)
            return context.get_dummy_value() if signature.return_type == types.void else result

        return _declare(declaration, generate)

    return define
