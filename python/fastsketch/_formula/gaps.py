"""Where code would give an answer for a value that is missing, as `x > 0` gives False."""

import ast
import re
from collections.abc import Collection, Iterator

from .code import callee, names_in

_MISSING_AWARE = {
    *("isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite", "isinstance"),
    *("fillna", "nan_to_num", "ffill", "bfill", "interpolate", "combine_first"),
}
_MISSING_AWARE_OPTIONS = {"na", "na_rep", "fill_value"}
# Like the comparison operators, these give a missing value an answer.
_TESTS = {
    *("eq", "ne", "lt", "le", "gt", "ge", "between", "isin", "astype", "digitize", "searchsorted"),
    *("equal", "not_equal", "less", "less_equal", "greater", "greater_equal", "isclose"),
    *("logical_and", "logical_or", "logical_xor", "logical_not", "signbit", "isinf", "factorize"),
}
# So do these members of the accessors str, dt and cat.
_ACCESSOR_TESTS = re.compile(
    r"is(?!ocal).*|contains|(starts|ends)with|(full)?match|get_dummies|codes"
)
# Their first argument is a condition, and NaN is true.
_CHOICES = {"where", "mask", "select"}
_GUARDS = (ast.BitAnd, ast.BitOr, ast.Mult)
_CONVERSIONS = {"str", "bool"}


def sees_missing(tree: ast.AST) -> bool:
    """Whether the code deals with missing values itself."""
    return any(map(_is_aware, ast.walk(tree)))


def tested_code(tree: ast.AST, placeholders: Collection[str], *, shifts: bool) -> tuple[str, ...]:
    """The pieces of code whose missing values must make the result missing."""
    handled = {name for node in ast.walk(tree) if _is_aware(node) for name in names_in(node)}
    tests = [operands for node in ast.walk(tree) if (operands := _tested_by(node))]
    operands = [operand for own in tests for operand in own]
    columns = {name for operand in operands for name in names_in(operand) if name in placeholders}
    computed = list(_computed(tree, operands, placeholders, handled)) if _is_lone(tree) else []
    if shifts and computed:
        # The gaps of lag(x) are in other rows than those of x.
        columns = {ast.unparse(operand) for operand in operands} & columns
    return (*sorted(columns - handled), *computed)


def _is_lone(tree: ast.AST) -> bool:
    """Whether there is one test, and no guard. In (x > 0) & (np.log(x) > 1), NaN is no gap."""
    nodes = list(ast.walk(tree))
    tests = [node for node in nodes if callee(node) not in _CHOICES and _tested_by(node)]
    joins = (n for n in nodes if isinstance(n, ast.BinOp) and isinstance(n.op, _GUARDS))
    return len(tests) == 1 and not any(tests[0] in (join.left, join.right) for join in joins)


def _computed(
    tree: ast.AST, operands: list[ast.AST], placeholders: Collection[str], handled: set[str]
) -> Iterator[str]:
    if any(isinstance(node, ast.Lambda | ast.comprehension) for node in ast.walk(tree)):
        return
    branches = {
        id(inner)
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and callee(node) in _CHOICES
        for argument in (*node.args[1:], *node.keywords)
        for inner in ast.walk(argument)
    }
    for operand in operands:
        names = names_in(operand)
        is_computed = isinstance(operand, ast.Call | ast.BinOp) and id(operand) not in branches
        if is_computed and not names.isdisjoint(placeholders) and names.isdisjoint(handled):
            yield ast.unparse(operand)


def _is_aware(node: ast.AST) -> bool:
    match node:
        case ast.Compare(_, [ast.Is() | ast.IsNot()]):
            return True
        case ast.Compare(ast.Name(left), _, [ast.Name(right)]):
            return left == right
    if not isinstance(node, ast.Call):
        return False
    if callee(node) in ("map", "apply"):
        return any(sees_missing(argument) for argument in node.args)
    options = {word.arg for word in node.keywords}
    return callee(node) in _MISSING_AWARE or not options.isdisjoint(_MISSING_AWARE_OPTIONS)


def _tested_by(node: ast.AST) -> list[ast.AST]:
    """The operands whose missing values this node would answer for."""
    match node:
        case ast.Compare(left, _, others):
            return [left, *others]
        case ast.Attribute(ast.Attribute(value, "str" | "dt" | "cat"), name):
            return [value] if _ACCESSOR_TESTS.fullmatch(name) else []
        case ast.Call(function, arguments, keywords) if callee(node) in _TESTS:
            receiver = [function.value] if isinstance(function, ast.Attribute) else []
            return [*receiver, *arguments, *(word.value for word in keywords)]
        case ast.Call(_, [condition, *_]) if callee(node) in _CHOICES:
            return [condition] if isinstance(condition, ast.Name | ast.List) else []
        case ast.Call(ast.Attribute(value, "map" | "apply"), [function, *_]):
            return [value] if _tests_each_value(function) else []
        case ast.ListComp(element, loops) if _tests_each_value(element):
            return [] if sees_missing(element) else [loop.iter for loop in loops]
    return []


def _tests_each_value(code: ast.AST) -> bool:
    if isinstance(code, ast.Name):
        return code.id in _CONVERSIONS
    return any(
        isinstance(node, ast.Compare | ast.IfExp | ast.JoinedStr) or callee(node) in _CONVERSIONS
        for node in ast.walk(code)
    )
