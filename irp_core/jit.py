"""numba's options and its on-disk cache, for every compiled function of the package."""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # Its type stubs lack options that it takes.
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (irp_core[\w.]*) import (\w+)?", re.MULTILINE)


@functools.cache
def _imported_files(file: Path) -> frozenset[Path]:
    """`file` and the package's modules that it imports, directly or not."""
    files = {file}
    for module, name in _IMPORT.findall(file.read_text(encoding="utf-8")):
        stem = _ROOT.joinpath(*module.split("."))
        source = (stem / name if name and stem.is_dir() else stem).with_suffix(".py")
        if source.is_file():
            files |= _imported_files(source)
    return frozenset(files)


@functools.cache
def _source_stamp(file: Path) -> str:
    sources = sorted(source.read_bytes() for source in _imported_files(file))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _SharedCache(FunctionCache):
    """A cache that many jobs on unlike processors can share without a lock.

    numba numbers a function's compiled versions in one index, so two processes that save at
    once can each point the index at the other's code. Here every signature and processor has
    an index of its own. numba also overlooks edits to a called function in another file; here
    any edit to an imported module makes the entry stale.
    """

    def _select(self, signature: Any, codegen: Any) -> None:
        key = hashlib.sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()
        self._cache_file = IndexDataCacheFile(
            cache_path=self.cache_path,
            filename_base=f"{self._impl.filename_base}.{key[:16]}",
            source_stamp=_source_stamp(Path(self._py_func.__code__.co_filename)),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._select(sig, target_context.codegen())
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        self._select(sig, data.codegen)
        with suppress(OSError):  # A full disk costs the next job a compilation, nothing more.
            super().save_overload(sig, data)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher = _njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # Raised when no folder is writable.
        dispatcher._cache = _SharedCache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate or return arrays."""
    return _compile(function, _nrt=True)


def kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays.

    It runs without reference counting, which would cost more than the work of a small call.
    """
    return _compile(function, _nrt=False)


class _InlinedCode(JITCodeLibrary):
    """Code that is only ever inlined, so that optimising and assembling it would be wasted.

    numba does both anew at every level of calls, which doubles the time that a first run waits.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _InliningCompiler(Compiler):
    def __init__(self, typing_context: Any, context: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing_context, context, _InlinedCode(context.codegen(), "inner"), *rest)


def _inline(function: Function, **options: Any) -> Function:
    dispatcher = _njit(
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        forceinline=True,
        pipeline_class=_InliningCompiler,
        _nrt=False,
        **options,
    )(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """A `kernel` that only compiled code calls; it is inlined there."""
    return _inline(function, fastmath=False)


def summing(function: Function) -> Function:
    """An `inner` function whose float sums may be reordered, so that they vectorise."""
    return _inline(function, fastmath={"reassoc"})


@intrinsic
def _popcount(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.uint64), generate


@intrinsic
def _lowest_bit(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, True))

    return numba.int64(numba.uint64), generate


popcount = cast(Callable[[Any], int], _popcount)
"""The number of set bits of a 64-bit word. For compiled code only."""

lowest_bit = cast(Callable[[Any], int], _lowest_bit)
"""The position of the lowest set bit of a non-zero 64-bit word. For compiled code only."""
