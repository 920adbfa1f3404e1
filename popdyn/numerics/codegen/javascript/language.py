"""The types and built-in names of the Python that can be printed, and its JavaScript support."""

import ast
import math
from typing import NamedTuple

# A type is named as in an annotation. NUMBERS is a list of floats that cannot be changed.
BOOL, INT, FLOAT, LIST, NUMBERS = "bool", "int", "float", "list[float]", "Numbers"
# A list made by `[0.0] * n`. It cannot grow, which lets it be a typed array.
FIXED = "a list of fixed length"
# A generator of random numbers. See `codegen.twister`.
UNIFORM = "Uniform"
NUMERIC, SEQUENCES = (INT, FLOAT), (LIST, FIXED, NUMBERS)
# JavaScript holds every integer up to this size exactly.
LARGEST_INTEGER = 2**53 - 1

# The JavaScript that every script needs. Its names begin with a dollar sign, as no Python name can.
PRELUDE = f"""
const $undefined = new Error("An expression has no value.");
const $refuse = (why) => {{ throw new RangeError(why); }};
const $large = (x) => (Math.abs(x) <= {LARGEST_INTEGER} ? x : $refuse("Integer too large."));
const $whole = (x) => ((x | 0) === x ? x | 0 : $large(x));
const $index = (a, i) => (i < 0 && i >= -a.length ? i + a.length : $refuse("Index out of range."));
const $pow = (a, b) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b);
const $mod = (a, b) => {{
  const r = a % b;
  return r === 0 ? (b < 0 ? -0 : 0) : r < 0 !== b < 0 ? r + b : r;
}};
const $powers = new Float64Array(1025).map((_, k) => Math.exp((k - 512) / 32));
const $logs = new Float64Array(961).map((_, k) => Math.log1p(-k / 1024));
"""
# The Mersenne Twister, seeded and read as CPython does it. Its 624 words give 312 numbers, which
# are all made at once.
PRELUDE += """
const $seeded = (stream) => {
  const g = new Int32Array(624);
  const mixed = (i, factor) => g[i] ^ Math.imul(g[i - 1] ^ (g[i - 1] >>> 30), factor);
  g[0] = 19650218;
  for (let i = 1; i < 624; i++) g[i] = mixed(i, 1812433253) + i;
  for (let k = 0, i = 1; k < 1247; k++) {
    const j = k % (stream.length - 1);
    g[i] = k < 624 ? mixed(i, 1664525) + (stream[j + 1] | 0) + j : mixed(i, 1566083941) - i;
    if (++i === 624) [g[0], i] = [g[623], 1];
  }
  g[0] = 1 << 31;
  return g;
};
const $temper = (y) => {
  y ^= y >>> 11;
  y ^= (y << 7) & 0x9d2c5680;
  y ^= (y << 15) & 0xefc60000;
  return y ^ (y >>> 18);
};
const $fill = ({ words: g, numbers }) => {
  for (let i = 0; i < 312; i++) {
    numbers[i] = (($temper(g[2 * i]) >>> 5) * 2 ** 26 + ($temper(g[2 * i + 1]) >>> 6)) * 2 ** -53;
  }
};
const $twist = (twister) => {
  const g = twister.words;
  for (let i = 0; i < 624; i++) {
    const y = (g[i] & (1 << 31)) | (g[i === 623 ? 0 : i + 1] & 0x7fffffff);
    g[i] = g[i < 227 ? i + 397 : i - 227] ^ (y >>> 1) ^ ((0 - (y & 1)) & 0x9908b0df);
  }
  $fill(twister);
  return 0;
};
const $twister = (stream) => {
  const used = stream[0] >= 0;
  const words = used ? new Int32Array(stream.slice(1, 625)) : $seeded(stream);
  const twister = { words, numbers: new Float64Array(312), next: used ? stream[0] >> 1 : 312 };
  if (used) $fill(twister);
  return twister;
};
const $uniform = (twister) => {
  const i = twister.next < 312 ? twister.next : $twist(twister);
  twister.next = i + 1;
  return twister.numbers[i];
};
const $saved = (twister) => [2 * twister.next, ...new Uint32Array(twister.words.buffer)];
"""

_OVERFLOWS = "{y}-{y}!==0&&{x}-{x}===0"
_INFINITE = "Math.abs({x})===Infinity"
# For each function of one float, the code for its value y at x, and a test for whether Python would
# raise an error there. They are inlined, because a call from a long function would box its numbers.
MATH = {
    "exp": ("Math.exp({x})", "{y}===Infinity&&{x}!==Infinity"),
    "quick_exp": ("Math.exp({x})", "{y}===Infinity&&{x}!==Infinity"),
    "sinh": ("Math.sinh({x})", _OVERFLOWS),
    "cosh": ("Math.cosh({x})", _OVERFLOWS),
    "ln": ("Math.log({x})", "{x}<=0"),
    "quick_log1p": ("Math.log1p({x})", "{x}<=-1"),
    "sqrt": ("Math.sqrt({x})", "{x}<0"),
    "floor": ("Math.floor({x})+0", "{x}-{x}!==0"),
    "sin": ("Math.sin({x})", _INFINITE),
    "cos": ("Math.cos({x})", _INFINITE),
    "tan": ("Math.tan({x})", _INFINITE),
    "atan": ("Math.atan({x})", ""),
    "tanh": ("Math.tanh({x})", ""),
}
# For a modest argument, `quick_exp` uses a table and a short series in place of the call. That is
# within two units in the last place, and about twice as fast.
QUICK_EXP = (
    "if({x}>-16&&{x}<16){{const $k=(32*{x}+512.5)|0,$r={x}-($k-512)/32,$q=$r*$r,$p=$powers[$k];"
    "{y}=$p+$p*($r+$q*(1/2+$r*(1/6))+$q*$q*(1/24+$r*(1/120)+$q*(1/720)));}}else{{{otherwise}}}"
)
# Likewise `quick_log1p`, for most arguments from -1 to 0. It turns uniform numbers into waits.
QUICK_LOG1P = (
    "if({x}>-0.9375&&{x}<0){{const $k=(0.5-1024*{x})|0,$r=(1024*{x}+$k)/(1024-$k),$q=$r*$r;"
    "{y}=$logs[$k]+($r-$q*(1/2-$r*(1/3))-$q*$q*(1/4-$r*(1/5)+$q*(1/6-$r*(1/7))));}}"
    "else{{{otherwise}}}"
)
SHORTCUTS = {"quick_exp": QUICK_EXP, "quick_log1p": QUICK_LOG1P}
CONSTANTS = {"inf": "Infinity", "nan": "NaN", "pi": "Math.PI"}
# What a name means unless the source imports another meaning. See `kernels.SCOPE`.
BUILT_IN = (*MATH, *CONSTANTS, "abs", "float", "int", "isnan", "len", "max", "min", "pow", "range")
# The built-ins for random numbers. They may be imported, since no other function has their names.
RANDOM = ("uniform_from", "saved_stream")
BUILT_IN += RANDOM
# The names that may be imported from `math`, each with its built-in. `math.floor` gives an integer.
FROM_MATH = {name: name for name in (*MATH, *CONSTANTS, "isnan", "pow") if hasattr(math, name)}
FROM_MATH |= {"log": "ln", "floor": "math.floor"}

_RESERVED = (
    "Infinity Math NaN UNDEFINED arguments case catch const debugger default delete do enum eval "
    "export extends false function implements instanceof interface let new null package private "
    "protected public static super switch this throw true typeof undefined var void"
)
RESERVED = frozenset(_RESERVED.split())


class Untranslatable(NotImplementedError):
    """Python that has no exact form in JavaScript."""

    def __init__(self, node: ast.AST, reason: str = "") -> None:
        code = ast.unparse(node).partition("\n")[0]
        super().__init__(f"`{code}` has no JavaScript form. {reason}".strip())


class Value(NamedTuple):
    """A JavaScript expression without side effects, its Python type, and its value if a literal."""

    code: str
    type: str
    literal: float | None = None


class Signature(NamedTuple):
    """The types of a function's parameters and of its result."""

    parameters: tuple[str, ...]
    result: str


class Globals(NamedTuple):
    """What the names outside any function mean, and whether indices and integers are checked."""

    built_in: dict[str, str]
    constants: dict[str, Value]
    functions: dict[str, Signature]
    checked: bool = True

    def require_free(self, name: str, node: ast.AST) -> None:
        if name in RESERVED or any(name in table for table in self[:3]):
            raise Untranslatable(node, f"The name {name} is taken.")


def converts(given: str, wanted: str) -> bool:
    """Whether a value of one type may stand where another is wanted."""
    return given == wanted or (given in SEQUENCES and wanted == NUMBERS)
