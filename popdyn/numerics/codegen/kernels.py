"""Inner loops, written once in Python and run as JavaScript when we are in a browser.

A kernel takes numbers and flat lists of numbers, and returns one such list. Where a host's content
security policy forbids generated script, the Python runs. Either way, an expression that has no
value raises one of `UNDEFINED`.
"""

import math
import sys
from array import array
from collections.abc import Callable, Sequence
from functools import cache, wraps
from struct import Struct
from typing import Any, TypeVar, cast

from popdyn.model.expressions.tree import FUNCTIONS, UNDEFINED, floor
from popdyn.numerics.codegen.javascript.language import FLOAT, PRELUDE, UNIFORM, Signature
from popdyn.numerics.codegen.javascript.modules import translate
from popdyn.numerics.codegen.twister import Uniform, saved_stream, uniform_from

Numbers = Sequence[float]
Kernel = Callable[..., Numbers]
Helper = Callable[..., float]
K = TypeVar("K", bound=Kernel)

_SCALARS = (int, float)
# From this length on, it is faster to fill an array by packing the numbers as bytes.
_MIN_PACKED_LENGTH = 40

# The names that generated source may use. They are the built-ins of `javascript.language`.
SCOPE = FUNCTIONS | {
    **{name: getattr(math, name) for name in ("pow", "pi", "inf", "nan", "isnan")},
    **{"floor": floor, "float": float, "int": int, "range": range, "len": len},
    **{"quick_exp": math.exp, "quick_log1p": math.log1p},
    **{"Uniform": Uniform, "uniform_from": uniform_from, "saved_stream": saved_stream},
    **{"Numbers": Numbers, "list": list, "UNDEFINED": UNDEFINED, "__builtins__": {}},
}
# The arguments are passed in one array, each preceded by its length, or by -1 if it is a scalar.
# The script is called with that array's address, and writes the result to `_SCRATCH`. If that is
# too short, it is called again with another address. This avoids Pyodide's slow conversions.
_EXPORT = """
const numbers = (address, count) => new Float64Array(python.HEAPU8.buffer, address, count);
let result;
return (name) => (address, count) => {
  if (count === undefined) return numbers(address, result.length).set(result);
  const [all, given] = [numbers(address, count), []];
  for (let i = 0; i < count; i += 1 + Math.abs(all[i])) {
    given.push(all[i] < 0 ? all[i + 1] : all.subarray(i + 1, i + 1 + all[i]));
  }
  try {
    result = functions[name](...given);
  } catch (error) {
    if (error === $undefined) return -1;
    throw error;
  }
  if (result.length <= room) numbers(scratch, room).set(result);
  return result.length;
};"""
_ZERO = array("d", [0.0])
_SCRATCH = _ZERO * 4096


@cache
def scripts_allowed() -> bool:
    """Whether this is Pyodide, on a host that allows generated JavaScript to run."""
    if sys.platform != "emscripten":
        return False
    import js
    from pyodide.ffi import JsException

    try:
        js.Function.new("")
    except JsException:
        return False
    return True


def from_script(script: str, names: Sequence[str]) -> list[Kernel]:
    """Kernels that call the named functions of a script. It works only if `scripts_allowed`."""
    import js
    import pyodide_js

    functions = f"const functions = (() => {{{script}\nreturn {{{','.join(names)}}};}})();"
    make = js.Function.new("python", "scratch", "room", PRELUDE + functions + _EXPORT)
    find = make(pyodide_js._module, *_SCRATCH.buffer_info())

    def kernel(function: Any) -> Kernel:
        def call(*given: Any) -> Numbers:
            joined = array("d")
            for x in given:
                if isinstance(x, _SCALARS):
                    joined.fromlist([-1.0, x])
                elif len(x) < _MIN_PACKED_LENGTH and type(x) is not array:
                    joined.fromlist([len(x), *x])
                else:
                    joined.append(len(x))
                    joined += packed(x)
            count: int = function(*joined.buffer_info())
            if count < 0:
                raise ArithmeticError("An expression has no value.")
            if count <= len(_SCRATCH):
                return _SCRATCH[:count]
            result = _ZERO * count
            function(result.buffer_info()[0])
            return result

        return call

    return [kernel(find(name)) for name in names]


def packed(numbers: Numbers) -> "array[float]":
    """The numbers as an array of doubles. An array is returned as it is, not copied."""
    if isinstance(numbers, array):
        return numbers
    if len(numbers) < _MIN_PACKED_LENGTH:
        return array("d", numbers)
    return array("d", Struct(f"{len(numbers)}d").pack(*numbers))


def as_list(numbers: Numbers) -> list[float]:
    """The numbers as a new list. An array makes one more quickly than it can be iterated."""
    return numbers.tolist() if isinstance(numbers, array) else list(numbers)


def executed(source: str, helpers: Sequence[Helper] = ()) -> dict[str, Any]:
    """Run generated source as Python, and return its global names."""
    scope: dict[str, Any] = SCOPE | {helper.__name__: helper for helper in helpers}
    exec(compile(source, "<model>", "exec"), scope)
    return scope


def _signature(helper: Helper) -> Signature:
    names = helper.__code__.co_varnames[: helper.__code__.co_argcount]
    kinds = (UNIFORM if helper.__annotations__.get(name) == Uniform else FLOAT for name in names)
    return Signature(tuple(kinds), FLOAT)


def printed(source: str, helpers: Sequence[Helper] = ()) -> str:
    """Generated source as JavaScript, without the scripts of the helpers that it calls."""
    return translate(source, {helper.__name__: _signature(helper) for helper in helpers})


def generated(source: str, names: Sequence[str], helpers: Sequence[Helper] = ()) -> list[Kernel]:
    """Compile source that was generated for a model into kernels.

    Args:
        names: The functions in the source that are wanted.
        helpers: What the source may call besides the names in `SCOPE`: functions from floats, and
            perhaps a `Uniform`, to a float, in a module that has `portable` kernels.
    """
    if not scripts_allowed():
        scope = executed(source, helpers)
        return [scope[name] for name in names]
    scripts = [_script_of(module) for module in dict.fromkeys(f.__module__ for f in helpers)]
    return from_script("\n".join([*scripts, printed(source, helpers)]), names)


@cache
def _script_of(module: str) -> str:
    """A module as JavaScript, which the build translates and stores beside its bytecode."""
    loaded: Any = sys.modules[module]
    script: bytes = loaded.__loader__.get_data(loaded.__file__.rpartition(".")[0] + ".js")
    return script.decode()


@cache
def _module_kernels(module: str) -> dict[str, Kernel]:
    names = [name for name, x in vars(sys.modules[module]).items() if hasattr(x, "__wrapped__")]
    return dict(zip(names, from_script(_script_of(module), names), strict=True))


def portable(function: K) -> K:
    """Mark a kernel that runs as JavaScript in a browser.

    Its whole module must be in the subset of Python that `javascript` can translate.
    """

    @wraps(function)
    def call(*given: Any) -> Numbers:
        if scripts_allowed():
            return _module_kernels(function.__module__)[function.__name__](*given)
        return function(*given)

    return cast(K, call)
