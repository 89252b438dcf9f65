"""Compiles the tracker and the own-voice network with numba, to code that needs only the C maths library.

Usage: python -m edge_monitor.voice.compiler LIBRARY
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils as untyped_cgutils
from numba.extending import intrinsic, overload, register_jitable
from numba.np.numpy_support import carray

from edge_monitor.core.atomic import replacing
from edge_monitor.voice.own_voice import network as own_voice
from edge_monitor.voice.voicing import jit, primitives
from edge_monitor.voice.voicing.decision import STATE, decide_block
from edge_monitor.voice.voicing.network import WEIGHTS
from edge_monitor.voice.voicing.primitives import LANES, ROW_TILE_COLUMNS, TILE_COLUMNS, TILE_ROWS

# Without numba's run-time, a kernel that allocates does not compile.
_OPTIONS: Any = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_WITH_RUN_TIME: Any = {"_nrt": True}

cgutils: Any = untyped_cgutils
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LANE_0 = ir.VectorType(ir.IntType(32), LANES)(None)
_FUSED = ("contract",)


def _tile_product(rows: int, columns: int) -> Any:
    """A kernel step that sets one tile of `out` to that of `left @ right`, with its sums in vector registers.

    At these sizes BLAS spends half its time packing its operands. The vectors here are LLVM's own, which
    become NEON, SSE or AVX as the machine allows.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kinds, (top, first_column) = signature.args, arguments[3:]
        arrays = [context.make_array(kinds[at])(context, builder, arguments[at]) for at in range(3)]
        tile_rows = [builder.add(top, top.type(row)) for row in range(rows)]
        tile_columns = [builder.add(first_column, top.type(column)) for column in range(0, columns, LANES)]

        def address(operand: int, *indexes: Any) -> Any:
            pointer = cgutils.get_item_pointer(context, builder, kinds[operand], arrays[operand], indexes)
            return builder.bitcast(pointer, _VECTOR.as_pointer()) if operand else pointer

        places = list(product(tile_rows, tile_columns))
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in places]
        with cgutils.for_range(builder, builder.extract_value(arrays[1].shape, 0)) as step:
            for (row, column), total in zip(places, sums, strict=True):
                value = builder.insert_element(
                    _VECTOR(None), builder.load(address(0, row, step.index)), top.type(0)
                )
                weights = builder.load(address(1, step.index, column), align=4)
                term = builder.fmul(builder.shuffle_vector(value, value, _LANE_0), weights, flags=_FUSED)
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)
        for place, total in zip(places, sums, strict=True):
            builder.store(builder.load(total), address(2, *place), align=4)

    def typed(_: Any, left: Any, right: Any, out: Any, top: Any, column: Any) -> Any:
        if all(each.dtype == types.float32 and each.layout == "C" for each in (left, right, out)):
            return types.none(left, right, out, types.intp, types.intp), emit
        return None

    return intrinsic(typed)


_tile = _tile_product(TILE_ROWS, TILE_COLUMNS)
_row_tile = _tile_product(1, ROW_TILE_COLUMNS)


def _multiply(left: Any, right: Any, out: Any) -> None:
    for column in range(0, out.shape[1], TILE_COLUMNS):
        for top in range(0, len(out), TILE_ROWS):
            _tile(left, right, out, top, column)


def _multiply_row(left: Any, right: Any, out: Any) -> None:
    for column in range(0, out.shape[1], ROW_TILE_COLUMNS):
        _row_tile(left, right, out, 0, column)


def _first_element(_: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(values)(context, builder, arguments[0]).data

    pointer: Any = types.CPointer
    return (pointer(values.dtype)(values), emit) if values.layout == "C" else None


_pointer_to: Any = intrinsic(_first_element)


def _as_rows(values: Any, columns: Any) -> Any:
    """`reshape` would call into numba."""
    return carray(_pointer_to(values), (len(values) // columns, columns))


def _register() -> None:
    for step in primitives.STEPS:
        register_jitable(**_OPTIONS)(step)
    overload(primitives.multiply, jit_options=_OPTIONS, strict=False)(lambda left, right, out: _multiply)
    overload(primitives.multiply_row, jit_options=_OPTIONS, strict=False)(
        lambda left, right, out: _multiply_row
    )
    overload(primitives.as_rows, jit_options=_WITH_RUN_TIME, strict=False)(lambda values, columns: _as_rows)


_register()


def compiled(step: Callable[..., Any]) -> Any:
    """One of the kernel's steps, compiled in this process on its first call."""
    return numba.njit(**_OPTIONS)(step)


def _module(step: Callable[..., Any], *record_types: Any) -> Any:
    """It exports the step under its own name, and nothing else."""
    entry_point = compiled(step)
    entry_point.compile(tuple(map(numba.from_dtype, record_types)))
    (result,) = entry_point.overloads.values()
    module = llvm.parse_assembly(result.library.get_llvm_str())
    for value in (*module.functions, *module.global_variables):
        if value.name == result.fndesc.mangled_name:
            value.name = step.__name__
        elif not value.is_declaration:
            value.linkage = "internal"
    return module


def object_code() -> bytes:
    module = _module(decide_block, WEIGHTS, STATE)
    module.link_in(_module(own_voice.recognise_block, own_voice.WEIGHTS, own_voice.STATE))
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=jit.processor(), opt=3, reloc="pic", codemodel="small"
    )
    # This drops numba's wrappers for Python, and with them every call into it.
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def write_kernel(path: Path) -> None:
    """The library is for all to read, since root installs it and the service's user runs it."""
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".o") as code:
        Path(code.name).write_bytes(object_code())
        with replacing(path, 0o644) as draft:
            subprocess.run(
                ["ld", "-shared", "-z", "noexecstack", "--strip-all", "-o", draft, code.name], check=True
            )


if __name__ == "__main__":
    write_kernel(Path(sys.argv[1]))
