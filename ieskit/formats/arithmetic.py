"""MATLAB's plain arithmetic, such as 50/3 or 12/sqrt(3). It is parsed and worked out, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Mapping
from typing import Any

DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
NUMBER = re.compile(rf"[-+]?(?:{DIGITS}|inf|nan)", re.IGNORECASE)
LONGEST = 200  # characters
CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "true": 1.0, "false": 0.0}
FUNCTIONS: dict[str, Any] = {"sqrt": math.sqrt, "abs": abs, "exp": math.exp, "log": math.log}
FUNCTIONS |= {name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")}
OPERATORS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.USub: operator.neg}
OPERATORS |= {ast.UAdd: operator.pos, ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: math.pow}


def evaluate(text: str, variables: Mapping[str, Any]) -> float:
    """Raises ValueError for anything but arithmetic on numbers and on the `variables` that are numbers."""
    if NUMBER.fullmatch(text):
        return number(text)
    if len(text) > LONGEST or "**" in text or re.search(r"\^[^*/]*\^", text):  # MATLAB reads a^b^c from the left
        raise ValueError(text)
    python = re.sub(rf"(?<![\w.]){DIGITS}", lambda found: repr(number(found[0])), text, flags=re.IGNORECASE)
    python = re.sub(r"\.(?=[*/^])", "", python).replace("^", "**")
    try:
        return float(_value(ast.parse(python, mode="eval").body, CONSTANTS | dict(variables)))
    except (SyntaxError, KeyError, TypeError, ArithmeticError):
        raise ValueError(text) from None


def number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _value(node: ast.expr, names: Mapping[str, Any]) -> float:
    match node:
        case ast.Constant(float(constant)):
            return constant
        case ast.Name() | ast.Attribute() if isinstance(named := names[ast.unparse(node)], float):
            return named
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](_value(operand, names))
        case ast.BinOp(left, sign, right):
            return OPERATORS[type(sign)](_value(left, names), _value(right, names))
        case ast.Call(ast.Name(function), [argument], []):
            return FUNCTIONS[function](_value(argument, names))
    raise TypeError(node)
