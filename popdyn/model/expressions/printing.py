"""Prints expression trees and numbers as plain text."""

import math
from collections.abc import Callable
from functools import lru_cache

from popdyn.model.expressions.lags import index_text, lag_of
from popdyn.model.expressions.tree import TIME, Expr, called, fold

_TO_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# Precedence levels, from the loosest binding to the tightest.
SUM, PRODUCT, POWER, ATOM = range(4)

# Numbers whose power of ten lies in this range are short enough without scientific notation.
_MIN_PLAIN_POWER, _MAX_PLAIN_POWER = -4, 5


def exact_number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value)).removesuffix(".0")


def precedence(expr: Expr) -> int:
    if expr.op in ("add", "neg") or expr.number < 0:
        return SUM
    return {"mul": PRODUCT, "div": PRODUCT, "pow": POWER}.get(expr.op, ATOM)


def printed_sum(expr: Expr, operand: Callable[[int, int], str]) -> str:
    """A sum, in text or LaTeX, with each negative term subtracted.

    `operand` prints the term with an index, in brackets if its precedence is below the one given.
    """
    terms = [operand(i, ATOM if a.op == "add" else SUM) for i, a in enumerate(expr.args)]
    rest = (f" - {p[1:]}" if p[0] == "-" else f" + {p}" for p in terms[1:])
    return terms[0] + "".join(rest)


def grouped(condition: Expr, parts: list[str]) -> list[str]:
    """The printed parts of a condition, with brackets around each that is joined by | itself."""
    return [f"({p})" if a.op == "|" else p for a, p in zip(condition.args, parts, strict=True)]


def to_text(root: Expr) -> str:
    """Model text that reads back as an expression of the same value."""

    def visit(expr: Expr, parts: list[str]) -> str:
        def operand(i: int, min_precedence: int) -> str:
            return parts[i] if precedence(expr.args[i]) >= min_precedence else f"({parts[i]})"

        match expr.op:
            case "num":
                return exact_number(expr.number)
            case "name" | "pi":
                return expr.name or "pi"
            case "add":
                return printed_sum(expr, operand)
            case "neg":
                return f"-{operand(0, PRODUCT)}"
            case "mul":
                return "*".join(operand(i, PRODUCT) for i in range(len(parts)))
            case "div":
                return f"{operand(0, PRODUCT)}/{operand(1, POWER)}"
            case "pow":
                return f"{operand(0, ATOM)}^{operand(1, POWER)}"
            case "pick":
                return f"if({parts[0]} < {parts[1]}, {parts[2]}, {parts[3]})"
            case "past":
                return f"{operand(0, ATOM)}[{index_text(lag_of(expr))}]"
            case "delayed":
                return f"{parts[0]}({TIME} - {operand(1, PRODUCT)})"
            case "occurrence":
                return ""
            case "<" | "<=" | ">" | ">=" | "&" | "|":
                return f" {expr.op} ".join(grouped(expr, parts))
            case "prime":
                return f"{operand(0, ATOM)}'"
        return f"{called(expr) or expr.op}({', '.join(filter(None, parts))})"

    return fold(root, visit)


def rounded(value: float, digits: int = 3) -> tuple[str, int]:
    """`value` to `digits` significant figures, as a decimal and a power of ten (0 if none)."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}", 0
    if digits <= _MAX_PLAIN_POWER and "e" not in (text := format(value, f".{digits}g")):
        return text, 0
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    power = int(exponent)
    plain = _MIN_PLAIN_POWER <= power <= _MAX_PLAIN_POWER
    text = f"{value:.{max(0, digits - 1 - power)}f}" if plain else mantissa
    return text.rstrip("0").rstrip(".") if "." in text else text, 0 if plain else power


@lru_cache(maxsize=256)
def readable(value: complex, digits: int = 3) -> str:
    """Format a number for display, as in −0.25, 1.6×10⁻⁷ or 0.1 + 2i."""
    if value.imag:
        imaginary = f"{readable(abs(value.imag), digits)}i"
        if not value.real:
            return imaginary if value.imag > 0 else f"−{imaginary}"
        return f"{readable(value.real, digits)} {'+' if value.imag > 0 else '−'} {imaginary}"
    text, power = rounded(value.real, digits)
    return text.replace("-", "−") + (f"×10{str(power).translate(_TO_SUPERSCRIPT)}" if power else "")
