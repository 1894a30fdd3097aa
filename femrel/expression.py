"""Arithmetic written as text. It is parsed here and never reaches ``eval``."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NoReturn

import autograd.numpy as anp
import numpy as np

from femrel import limits
from femrel.errors import InputError, choices

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|\S))"
)

_TYPESET_SIGNS = str.maketrans("\u2212\u2013\u00d7\u00b7", "--**")

CONSTANTS = {"pi": np.pi}


def _power(base: Any, exponent: Any) -> Any:
    # numpy squares and takes roots quickly only for a scalar exponent.
    is_scalar = isinstance(exponent, np.ndarray) and exponent.size == 1
    return base ** (exponent.item() if is_scalar else exponent)


_POWER = 3
_OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
    "**": (_POWER, _power),
    "^": (_POWER, _power),
}


def over_each_sample(reduction: Callable[..., Any], value: Any) -> Any:
    """Reduce the elements and instants of each sample to one number."""
    return reduction(anp.reshape(value, (len(value), -1)), axis=1) if value.ndim > 1 else value


def _least(*values: Any) -> Any:
    return reduce(anp.minimum, values) if values[1:] else over_each_sample(anp.min, values[0])


def _greatest(*values: Any) -> Any:
    return reduce(anp.maximum, values) if values[1:] else over_each_sample(anp.max, values[0])


_OF_ONE = "abs sqrt exp log log10 sin cos tan arcsin arccos arctan sinh cosh tanh radians degrees"

# Each function with the number of its arguments, or None for any number.
_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Any]]] = {
    **{name: (1, getattr(anp, name)) for name in _OF_ONE.split()},
    **{"a" + name: (1, getattr(anp, "arc" + name)) for name in ("sin", "cos", "tan")},
    "hypot": (2, anp.hypot),
    "min": (None, _least),
    "max": (None, _greatest),
    "minimum": (None, _least),
    "maximum": (None, _greatest),
    "sum": (1, lambda value: over_each_sample(anp.sum, value)),
    "mean": (1, lambda value: over_each_sample(anp.mean, value)),
}


class Expression:
    """A formula in named values. ``place`` says where it was written, for messages."""

    def __init__(self, text: str, place: str = "the expression") -> None:
        limits.check_limit(len(text), limits.EXPRESSION_CHARACTERS, "characters", place)
        self.text, self.place = text.translate(_TYPESET_SIGNS).strip(), place
        self._steps = _Parser(self.text, place).steps
        used = dict.fromkeys(item for kind, item in self._steps if kind == "name")
        self.names: tuple[str, ...] = tuple(name for name in used if name not in CONSTANTS)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """The value for each sample. Every array has a leading axis of samples, or of length 1.

        An array with fewer axes than its partner is the same along the partner's last ones.
        """
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, item in self._steps:
                if kind == "number":
                    stack.append(np.array([item]))
                elif kind == "name":
                    stack.append(np.array([CONSTANTS[item]]) if item in CONSTANTS else values[item])
                elif kind == "negate":
                    stack.append(-stack.pop())
                elif kind == "index":
                    stack.append(self._element(stack.pop(), *item))
                else:
                    name, count = item
                    function = (_OPERATORS if kind == "operator" else _FUNCTIONS)[name][1]
                    stack[-count:] = [function(*self._aligned(stack[-count:]))]
        return stack[0]

    def adds(self, name: str) -> bool:
        """Whether the formula is ``name`` plus terms without it, so both are least together."""
        signs: list[float] = []  # 0 without the name, 1 with it, and NaN if in any other way
        for kind, item in self._steps:
            if kind in ("number", "name"):
                signs.append(float(item == name))
                continue
            count = item[1] if kind in ("operator", "function") else 1
            taken = signs[-count:]
            additive = item == ("+", 2) or (item == ("-", 2) and not taken[1])
            signs[-count:] = [sum(taken) if additive or not any(taken) else np.nan]
        return signs == [1.0]

    def _element(self, value: Any, name: str, index: int) -> Any:
        if value.ndim < 2 or index >= value.shape[1]:
            size = f"has {value.shape[1]} entries" if value.ndim > 1 else "is a single number"
            raise InputError(
                f"{self.place}: there is no {name}[{index}], since {name} {size}; count from 0."
            )
        return value[:, index]

    def _aligned(self, values: list[Any]) -> list[Any]:
        axes = max(value.ndim for value in values)
        if axes == 1:
            return values
        padded = [
            anp.reshape(v, v.shape + (1,) * (axes - v.ndim)) if v.ndim < axes else v for v in values
        ]
        for lengths in zip(*(value.shape[1:] for value in padded), strict=True):
            if len(unlike := sorted(set(lengths) - {1})) > 1:
                raise InputError(
                    f"{self.place}: '{_excerpt(self.text)}' combines {unlike[0]} values with "
                    f"{unlike[1]}; reduce one of them first, with min(), max(), sum() or mean()."
                )
        return padded


def _excerpt(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= 60 else line[:57] + "..."


class _Parser:
    """Precedence climbing into postfix steps, so that a long sum needs no recursion."""

    def __init__(self, text: str, place: str) -> None:
        self._text, self._place = text, place
        self._tokens = [(str(m.lastgroup), m[0].strip()) for m in _TOKEN.finditer(text)]
        self._tokens = [("end", ""), *reversed(self._tokens)]
        self.steps: list[tuple[str, Any]] = []
        self._operations(1, 0)
        if self._next:
            self._refuse("an operator (+, -, *, / or **)")

    @property
    def _next(self) -> str:
        return self._tokens[-1][1]

    def _accept(self, sign: str) -> bool:
        return self._next == sign and bool(self._tokens.pop())

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            self._refuse(f"'{sign}'")

    def _refuse(self, wanted: str) -> NoReturn:
        found = f"has '{_excerpt(self._next)}'" if self._next else "ends"
        advice = {
            **dict.fromkeys(
                "<>=", "; write the margin, such as R - S, which fails at zero or less"
            ),
            ",": "; the decimal sign here is a point",
        }.get(self._next, "; only arithmetic is allowed" if self._next else "")
        raise InputError(
            f"{self._place}: '{_excerpt(self._text)}' {found} where {wanted} should be{advice}."
        )

    def _operations(self, least: int, depth: int) -> None:
        limits.check_limit(depth, limits.EXPRESSION_DEPTH, "levels of nesting", self._place)
        if self._next in ("-", "+"):
            negative = self._tokens.pop()[1] == "-"
            self._operations(_POWER, depth + 1)
            self.steps += [("negate", None)] * negative
        else:
            self._operand(depth)
        while self._next in _OPERATORS and (level := _OPERATORS[self._next][0]) >= least:
            sign = self._tokens.pop()[1]
            # Powers bind from the right, so only they can nest without brackets.
            self._operations(min(level + 1, _POWER), depth + (level == _POWER))
            self.steps.append(("operator", (sign, 2)))

    def _operand(self, depth: int) -> None:
        kind, text = self._tokens[-1]
        if self._accept("("):
            self._operations(1, depth + 1)
            self._expect(")")
        elif kind == "number":
            self._tokens.pop()
            self.steps.append(("number", float(text.replace("_", ""))))
        elif kind == "name":
            self._tokens.pop()
            if self._accept("("):
                self._call(text, depth)
            else:
                self.steps.append(("name", text))
                self._index(text)
        else:
            self._refuse("a number, a name or '('")

    def _index(self, name: str) -> None:
        if self._accept("["):
            if not re.fullmatch("[0-9]{1,9}", self._next):
                self._refuse("a whole number")
            self.steps.append(("index", (name, int(self._tokens.pop()[1]))))
            self._expect("]")

    def _call(self, name: str, depth: int) -> None:
        if name not in _FUNCTIONS:
            raise InputError(
                f"{self._place}: there is no function '{name}'; {choices(name, _FUNCTIONS)}"
            )
        count = 0
        while not count or self._accept(","):
            self._operations(1, depth + 1)
            count += 1
        self._expect(")")
        wanted = _FUNCTIONS[name][0]
        if wanted not in (None, count):
            raise InputError(f"{self._place}: {name}() takes {wanted} argument(s), not {count}.")
        self.steps.append(("function", (name, count)))
