"""The expression language. Python's parser reads the text, of which only the forms below are taken
over into a tree. Nothing is ever evaluated as Python."""

import ast
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from satgrid_dask.errors import ConfigError, did_you_mean

MAX_LENGTH = 2000
MAX_DEPTH = 50

BUILT_IN_NAMES = ("lat", "lon", "scanline", "pixel", "layer")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BIT_OPERATORS = ("&", ">>")
OVER_LAYERS = ("sum", "mean", "min", "max", "any", "all")
_OF_ONE = "abs sqrt exp log log10 sin cos tan arcsin arccos arctan radians degrees"
_ARGUMENTS = {
    **dict.fromkeys((*_OF_ONE.split(), *OVER_LAYERS), 1),
    **dict.fromkeys(("hypot", "minimum", "maximum", "arctan2"), 2),
    "where": 3,
}
_SHORT_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.BitAnd: "&",
    ast.RShift: ">>",
    ast.USub: "negative",
    ast.UAdd: "+",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
}
_INSTEAD: dict[type, str] = {
    ast.BitOr: "Write `or`.",
    ast.BitXor: "For a power, write **.",
    ast.Invert: "Write `not`.",
    ast.LShift: "To test bit 3, write x >> 3 & 1.",
    ast.In: "Write x == 1 or x == 2.",
    ast.NotIn: "Write x != 1 and x != 2.",
    ast.IfExp: "Write where(condition, a, b).",
    ast.Tuple: "Write numbers with a decimal point and no comma.",
    ast.Attribute: "Functions go without a module, as in sqrt(x).",
}
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*"})
_FOREIGN = re.compile(r"[^\w +\-*/%<>=!&|^~()\[\].,]", re.ASCII)
# Python's parser only warns of a number that runs into a word, as in `1or`.
_RUN_ON = re.compile(
    r"\b(?>0x[\da-f_]+|0[bo]\d+|\d[\d_]*\.?[\d_]*(e[-+]?\d+)?)[a-z]", re.IGNORECASE
)
_MISSPELT = (
    (r"&&|\|\||!(?!=)", "Write `and`, `or` and `not`."),
    (r"=[<>]|<>", "The comparisons are <, <=, >, >=, == and !=."),
    (r"(?<![<>=!])=(?!=)", "To compare, write ==."),
    (r"\b(AND|OR|NOT)\b", "Write `and`, `or` and `not` in lower case."),
)


@dataclass(frozen=True)
class Number:
    value: int | float  # whole numbers stay exact: a sounding id has more digits than a float


@dataclass(frozen=True)
class Name:
    name: str
    built_in: bool = False


@dataclass(frozen=True)
class Layer:
    of: "Tree"
    index: int


@dataclass(frozen=True)
class Call:
    function: str  # or an operator
    arguments: tuple["Tree", ...]


Tree = Number | Name | Layer | Call


@lru_cache(maxsize=1024)
def parse(key: str, text: str, names: tuple[str, ...]) -> Tree:
    """The tree of `text`, which may use `names` and the built-in ones. `key` leads any error."""
    if len(text) > MAX_LENGTH:
        raise ConfigError(f"{key}: the expression has over {MAX_LENGTH:,} characters.")
    return _Parser(key, _tidied(text), names).whole()


def one_spelling(text: str) -> str:
    """The same for expressions that differ only in spaces, brackets or how numbers are written."""
    try:
        return ast.unparse(ast.parse(_tidied(text), mode="eval"))
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # in a damaged record
        return text


def _tidied(text: str) -> str:
    return " ".join(text.translate(_SIGNS).split())


def names_in(tree: Tree) -> Iterator[Name]:
    return (each for each in _parts(tree) if isinstance(each, Name))


def thresholds_in(tree: Tree) -> Iterator[tuple[Name, float]]:
    """Each name that is compared with a number, and that number."""
    for part in _parts(tree):
        if isinstance(part, Call) and part.function in COMPARISONS:
            match part.arguments:
                case (Name() as name, Number(number)) | (Number(number), Name() as name):
                    yield name, number


def _parts(tree: Tree) -> Iterator[Tree]:
    yield tree
    match tree:
        case Layer(of):
            yield from _parts(of)
        case Call(_, arguments):
            for each in arguments:
                yield from _parts(each)


@dataclass(frozen=True)
class _Parser:
    key: str
    text: str
    names: tuple[str, ...]

    def whole(self) -> Tree:
        if not self.text:
            raise ConfigError(f"{self.key}: the expression is empty.")
        if foreign := _FOREIGN.search(self.text):
            raise self._error(f"{foreign[0]!r} has no meaning in an expression.", *foreign.span())
        if run_on := _RUN_ON.search(self.text):
            raise self._error("an operator or a space is missing after the number.", *run_on.span())
        try:
            body = ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            raise self._explained(error) from None
        except (RecursionError, MemoryError):
            raise self._too_deep(0) from None
        return self._tree(body, 1)

    def _explained(self, error: SyntaxError) -> ConfigError:
        for pattern, advice in _MISSPELT:
            if found := re.search(pattern, self.text):
                return self._error(f"{found[0]!r} is not an operator. {advice}", *found.span())
        place = error.offset - 1 if error.offset else len(self.text)
        return self._error(f"{re.split(r'[.;] ', error.msg)[0]}.", place, place + 1)

    def _tree(self, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise self._too_deep(node.col_offset)

        def trees(*nodes: ast.expr) -> tuple[Tree, ...]:
            return tuple(self._tree(each, depth + 1) for each in nodes)

        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return self._number(node)
            case ast.Name(name):
                return self._name(node, name)
            case ast.UnaryOp(operator, operand):
                return _unary(self._operator(node, operator), *trees(operand))
            case ast.BinOp(left, operator, right):
                return self._binary(node, self._operator(node, operator), trees(left, right))
            case ast.BoolOp(operator, values):
                return Call(self._operator(node, operator), trees(*values))
            case ast.Compare(left, operators, others):
                symbols = [self._operator(node, each) for each in operators]
                self._check_chain(others[:-1])
                links = tuple(map(Call, symbols, pairwise(trees(left, *others))))
                return links[0] if len(links) == 1 else Call("and", links)
            case ast.Call(ast.Name(name), arguments, []):
                return Call(self._function(node, name, len(arguments)), trees(*arguments))
            case ast.Call(ast.Attribute() as function):
                raise self._not_allowed(function, function)
            case ast.Subscript(value, index):
                match trees(value, index):
                    case (of, Number(int(position))):
                        return Layer(of, position)
                raise self._error_at(index, "a layer is chosen by a whole number, counted from 0.")
        raise self._not_allowed(node, node)

    def _number(self, node: ast.expr) -> Number:
        value = ast.literal_eval(node)
        if value >= (2**1023 if isinstance(value, int) else math.inf):
            raise self._error_at(node, "this number is too large.")
        return Number(value)

    def _name(self, node: ast.expr, name: str) -> Name:
        if name in self.names or name in BUILT_IN_NAMES:
            return Name(name, name not in self.names)
        known = [*self.names, *BUILT_IN_NAMES]
        hint = did_you_mean(name, known) or (
            f" The names are {', '.join(known)}. Name another variable of the file with "
            "--var, or under [variables]."
        )
        raise self._error_at(node, f"the name {name!r} is not known here.{hint}")

    def _operator(self, node: ast.expr, operator: ast.AST) -> str:
        if type(operator) not in _OPERATORS:
            raise self._not_allowed(node, operator)
        return _OPERATORS[type(operator)]

    def _binary(self, node: ast.expr, symbol: str, operands: tuple[Tree, ...]) -> Call:
        for each in operands if symbol in BIT_OPERATORS else ():
            if isinstance(each, Number) and (each.value % 1 or not -(2**63) <= each.value < 2**64):
                raise self._error_at(node, f"{symbol} takes whole numbers of up to 64 bits.")
        return Call(symbol, operands)

    def _check_chain(self, inner: list[ast.expr]) -> None:
        for node in inner:
            # The middle of a chain stands twice in the tree, which nesting would make enormous.
            if any(isinstance(each, ast.Compare) and each.ops[1:] for each in ast.walk(node)):
                raise self._error_at(node, "a chain of comparisons cannot lie inside another.")
            # `a > 1 & b < 2` is `a > (1 & b) < 2` to Python, and never what was meant.
            joins = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd)
            if joins and not self.text[: node.col_offset].rstrip().endswith("("):
                raise self._error_at(
                    node, "& binds before a comparison. Join conditions with `and`."
                )

    def _function(self, node: ast.expr, name: str, given: int) -> str:
        function = _SHORT_NAMES.get(name, name)
        if function not in _ARGUMENTS:
            hint = did_you_mean(name, _ARGUMENTS) or f" The functions are {', '.join(_ARGUMENTS)}."
            raise self._error_at(node, f"there is no function {name!r}.{hint}")
        if given != (needed := _ARGUMENTS[function]):
            hint = f" For two values, write {name}imum(a, b)." * (name in ("min", "max"))
            raise self._error_at(node, f"{name} takes {needed} argument{'s' * (needed > 1)}.{hint}")
        return function

    def _not_allowed(self, node: ast.expr, form: ast.AST) -> ConfigError:
        advice = _INSTEAD.get(type(form), "")
        return self._error_at(
            node, f"this is not one of the forms of an expression. {advice}".rstrip()
        )

    def _too_deep(self, place: int) -> ConfigError:
        return self._error(
            f"the expression is nested more than {MAX_DEPTH} deep.", place, place + 1
        )

    def _error_at(self, node: ast.expr, cause: str) -> ConfigError:
        return self._error(cause, node.col_offset, node.end_col_offset or len(self.text))

    def _error(self, cause: str, start: int, end: int) -> ConfigError:
        first = max(0, start - 40)
        marks = " " * (start - first) + "^" * (min(end, first + 80) - start)
        return ConfigError(f"{self.key}: {cause}\n    {self.text[first : first + 80]}\n    {marks}")


def _unary(symbol: str, operand: Tree) -> Tree:
    if symbol == "+":
        return operand
    if symbol == "negative" and isinstance(operand, Number):
        return Number(-operand.value)
    return Call(symbol, (operand,))
