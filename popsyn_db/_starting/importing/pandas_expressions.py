"""Translating a pandas expression into a project file's SQL. It is parsed, and never run."""

import ast
import inspect
import math
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from popsyn_db._common.columns import Column
from popsyn_db._common.errors import InputError
from popsyn_db._project.expressions.compiler import compile_expression
from popsyn_db._project.expressions.syntax import MAX_LENGTH
from popsyn_db._starting.importing import operators
from popsyn_db._starting.importing.terms import Binding, Term, UntranslatableError, constant

_SIGNS = {ast.Eq: "=", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_ARITHMETIC |= {ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"}
_CONSTANTS = {"inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan}
_QUOTED_OR_UNEQUAL = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|<>""")
_RANGE_ENDS = range(-10_000, 10_001)

_Calls = dict[str, Callable[..., Term]]
_MISSING: _Calls = {
    **dict.fromkeys(("isna", "isnull"), operators.is_missing),
    **dict.fromkeys(("notna", "notnull"), operators.is_given),
}
_METHODS: _Calls = {
    **_MISSING,
    **{
        name: partial(operators.compare, sign)
        for name, sign in zip(("eq", "ne", "lt", "le", "gt", "ge"), _SIGNS.values(), strict=True)
    },
    "between": operators.between,
    "fillna": operators.fill,
    "abs": operators.absolute,
}
_FUNCTIONS: _Calls = {
    **{f"pd.{name}": function for name, function in _MISSING.items()},
    "np.where": operators.choose,
    "np.isnan": operators.is_missing,
    "np.abs": operators.absolute,
    "abs": operators.absolute,
    "np.logical_not": operators.invert,
    "np.logical_and": lambda one, other: operators.connect("AND", one, other),
    "np.logical_or": lambda one, other: operators.connect("OR", one, other),
}


@dataclass(frozen=True)
class Translation:
    term: Term  # a condition, or a number to add up
    variables: tuple[str, ...]  # the columns that it uses
    divides: bool  # whether it divides by something that may be 0


def translate(text: str, table: str, columns: Mapping[str, tuple[str, Term]]) -> Translation:
    """Translate an expression on `table`. `columns` has each usable name's header and term."""
    if len(text) > MAX_LENGTH:
        raise UntranslatableError(f"it is over {MAX_LENGTH:,} characters long")
    translator = _Translator(table, columns)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_in_python_3(text).strip(), mode="eval")
        term = translator.term(tree.body)
    except (SyntaxError, ValueError):
        raise UntranslatableError("it is no Python expression") from None
    except (RecursionError, MemoryError):  # Python's parser reports its own limit as the latter
        raise UntranslatableError("it is nested too deeply") from None
    term = term.indicates or (constant(True) if term.constant == 1 else term)
    if term.kind == "text":
        raise UntranslatableError("it gives text, which cannot be counted")
    used = {name: columns[name] for name in translator.variables}
    known = {Column(header.lower(), header, "text") for header, _ in used.values()}
    try:
        compile_expression(term.within(Binding.OR), [*known], file=table, key="as SQL", want="any")
    except InputError as error:
        raise UntranslatableError(str(error).rstrip(".")) from None
    return Translation(term, tuple(used), translator.divides)


def _in_python_3(text: str) -> str:
    """Respell Python 2's <> as !=, except inside quotes."""
    return _QUOTED_OR_UNEQUAL.sub(lambda found: "!=" if found[0] == "<>" else found[0], text)


class _Translator:
    def __init__(self, table: str, columns: Mapping[str, tuple[str, Term]]) -> None:
        self.table, self.columns = table, columns
        self.variables: list[str] = []
        self.divides = False

    def term(self, node: ast.expr) -> Term:
        term = self._term(node)
        if len(term.sql) > MAX_LENGTH:  # some operators repeat an operand
            raise UntranslatableError(f"as SQL it is over {MAX_LENGTH:,} characters long")
        return term

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value):
                return constant(value)
            case ast.Attribute(ast.Name("np"), name) if name in _CONSTANTS:
                return constant(_CONSTANTS[name])
            case ast.Attribute(ast.Name(table), name) | ast.Subscript(
                ast.Name(table), ast.Constant(str(name))
            ) if table == self.table:
                if name not in self.columns:
                    raise UntranslatableError(f"{table} has no column {name!r}")
                self.variables.append(name)
                return self.columns[name][1]
            case ast.UnaryOp(ast.Invert(), operand):
                return operators.invert(self.term(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return operators.negate(self.term(operand))
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as sign, right):
                word = "AND" if isinstance(sign, ast.BitAnd) else "OR"
                return operators.connect(word, self.term(left), self.term(right))
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                one, other = self.term(left), self.term(right)
                if isinstance(sign, ast.Div | ast.FloorDiv):
                    self.divides |= not other.span or other.span[0] <= 0 <= other.span[1]
                return operators.arithmetic(_ARITHMETIC[type(sign)], one, other)
            case ast.Compare(left, [order], [right]) if type(order) in _SIGNS:
                return operators.compare(_SIGNS[type(order)], self.term(left), self.term(right))
            case ast.Call():
                return self._call(node)
        raise _unknown(node)

    def _call(self, node: ast.Call) -> Term:
        match node:
            case ast.Call(ast.Attribute(value, "isin"), [items], []):
                return operators.is_in(self.term(value), self._items(items))
            case ast.Call(ast.Attribute(value, "astype"), [dtype], []):
                name = ast.unparse(dtype).strip("'").removeprefix("np.")
                return operators.cast(self.term(value), name)
            case ast.Call(called) if ast.unparse(called) in _FUNCTIONS:
                function, arguments = _FUNCTIONS[ast.unparse(called)], node.args
            case ast.Call(ast.Attribute(value, method)) if method in _METHODS:
                function, arguments = _METHODS[method], [value, *node.args]
            case _:
                raise _unknown(node)
        terms = [self.term(argument) for argument in arguments]
        named = {str(keyword.arg): self.term(keyword.value) for keyword in node.keywords}
        try:
            inspect.signature(function).bind(*terms, **named)
        except TypeError:
            raise _unknown(node) from None
        return function(*terms, **named)

    def _items(self, node: ast.expr) -> list[Term]:
        match node:
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return [self.term(item) for item in items]
            case ast.Call(ast.Name("range"), [_] | [_, _] as arguments, []):
                ends = [self.term(argument).constant for argument in arguments]
                whole = [int(e) for e in ends if isinstance(e, int | float) and e in _RANGE_ENDS]
                if len(whole) == len(ends):
                    return [constant(number) for number in range(*whole)]
        raise _unknown(node)


def _unknown(node: ast.expr) -> UntranslatableError:
    return UntranslatableError(f"`{ast.unparse(node)[:80]}` is not translated")
