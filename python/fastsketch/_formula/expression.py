"""The Python code in a formula, rewritten so that it can be evaluated a batch at a time.

Columns become placeholders. Whatever depends on the whole data, such as the state of `scale(x)`
or the value of `x.mean()`, becomes a `Statistic`, which is learned once and then held fixed.
"""

import ast
import builtins
import copy
import importlib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from formulaic.transforms import TRANSFORMS

from .._base.batch import find_column
from .._base.plain import storable
from .code import callee, names_in
from .gaps import sees_missing, tested_code

_REDUCTIONS = {"mean", "std", "var", "sum", "min", "max", "median", "quantile", "count", "nunique"}
_NUMPY_REDUCTIONS = {*_REDUCTIONS, "percentile", "average", "ptp", "amin", "amax"}
_WINDOWS = {"groupby", "rolling", "expanding", "ewm", "resample", "str"}
_SHIFTS = {"lag", "shift", "diff", "pct_change"}
_HABITS = {
    "offset": "pass offset= beside the formula",
    "factor": "for categories write C(g)",
    "i": "for categories write C(g), C(g, Treatment(0)) or C(g):x",
}
# Once their state is fixed, these treat each row alone.
_LEARNERS = ("scale", "center", "standardize", "bs", "cr", "cc", "poly")


class Statistic(NamedTuple):
    """A call that needs the whole data. Its value or state is stored under `key`.

    `function` is the code of a stateful transform, or a method such as ".mean", or empty for
    any other reduction. `argument` is the code of its data, and `options` that of the rest.
    """

    key: str
    call: str
    stateful: bool
    function: str
    argument: str
    options: str


@storable("imported")
@dataclass(frozen=True)
class Imported:
    """Stands for a module, which cannot be pickled, or for one of its members."""

    module: str
    member: str = ""

    def load(self) -> Any:
        module = importlib.import_module(self.module)
        return getattr(module, self.member) if self.member else module


@dataclass(frozen=True)
class Expression:
    """Code that turns columns into the values of one factor.

    Attributes
    ----------
    columns
        The column that each placeholder stands for.
    variables
        The caller's variables that the code uses.
    compared
        Pieces of the code that enter a test, where a missing value would pass for False.
    elementwise
        Whether the code is seen to treat each row alone. If not, it may still do so.
    shifts
        Whether the code takes values from neighbouring rows on purpose.
    sees_missing
        Whether the code deals with missing values itself.
    """

    name: str
    code: str
    columns: Mapping[str, str]
    variables: Mapping[str, Any] = field(default_factory=dict)
    statistics: tuple[Statistic, ...] = ()
    learned: Mapping[str, Any] = field(default_factory=dict)
    compared: tuple[str, ...] = ()
    elementwise: bool = True
    shifts: bool = False
    sees_missing: bool = False

    @property
    def column(self) -> str | None:
        """The column's name, if the code is nothing more than a column."""
        return self.columns.get(self.code)

    def run(self, code: str, inputs: Mapping[str, Any]) -> Any:
        """Evaluate the code, or a piece of it, with `inputs` in place of the placeholders."""
        variables = {
            name: value.load() if isinstance(value, Imported) else value
            for name, value in self.variables.items()
        }
        # Transforms write to their state.
        scope = {**TRANSFORMS, **variables, **copy.deepcopy(dict(self.learned)), **inputs}
        with np.errstate(all="ignore"):
            return eval(_compile(code), scope)


@lru_cache(maxsize=256)
def _compile(code: str) -> CodeType:
    return compile(code, "<formula>", "eval")


def rewrite(
    name: str, tree: ast.expr, columns: Sequence[str], namespace: Mapping[str, Any]
) -> Expression:
    """Resolve the names in `tree`: columns first, then the caller's, then formulaic's."""
    shifts = any(callee(node) in _SHIFTS for node in ast.walk(tree))
    rewriter = _Rewriter(tree, columns, namespace)
    tree = rewriter.visit(copy.deepcopy(tree))
    return Expression(
        name,
        ast.unparse(tree),
        rewriter.used,
        {
            key: Imported(value.__name__) if isinstance(value, ModuleType) else value
            for key, value in rewriter.variables.items()
        },
        tuple(rewriter.statistics),
        compared=tested_code(tree, rewriter.used, shifts=shifts),
        elementwise=rewriter.is_elementwise(tree),
        shifts=shifts,
        sees_missing=sees_missing(tree),
    )


def _bound_names(tree: ast.AST) -> set[str]:
    """The arguments of lambdas, and the variables of comprehensions."""
    nodes = list(ast.walk(tree))
    stored = (n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    return {*stored, *(node.arg for node in nodes if isinstance(node, ast.arg))}


def _put_data_first(call: ast.Call, function: Any) -> None:
    """scale(data=x) becomes scale(x)."""
    own = next(iter(inspect.signature(function).parameters), None)
    for word in call.keywords:
        if not call.args and word.arg in ("data", own):
            call.args = [word.value]
            call.keywords = [other for other in call.keywords if other is not word]


def _attributes(tree: ast.AST) -> set[str]:
    return {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}


class _Rewriter(ast.NodeTransformer):
    def __init__(self, tree: ast.AST, columns: Sequence[str], namespace: Mapping[str, Any]) -> None:
        self.available = columns
        self.namespace = namespace
        self.used: dict[str, str] = {}
        self.variables: dict[str, Any] = {}
        self.statistics: list[Statistic] = []
        self.local = _bound_names(tree)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = node.id
        if name in self.local:
            return node
        if name not in self.available:
            if name in self.namespace:
                self.variables[name] = self.namespace[name]
                return node
            if name in TRANSFORMS or hasattr(builtins, name):
                return node
        placeholder = f"_column_{find_column(name, self.available)}"
        self.used[placeholder] = name
        return ast.Name(placeholder, ast.Load())

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        if dotted in self.available:
            return self.visit_Name(ast.Name(dotted, ast.Load()))
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match node:
            case ast.BinOp(_, ast.BitXor(), ast.Constant(int() | float())):
                raise ValueError(
                    f"in {ast.unparse(node)}, ^ is Python's exclusive or; for a power, write **"
                )
            case ast.BinOp(ast.Compare(), ast.Add() | ast.Sub()):
                # NumPy adds truth values as a logical or.
                node.left = ast.BinOp(node.left, ast.Mult(), ast.Constant(1))
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            node.func = self.generic_visit(node.func)  # type: ignore[assignment]
        elif callable(self.namespace.get(name := node.func.id)):
            self.variables[name] = self.namespace[name]
        elif not (name in TRANSFORMS or name in self.local or hasattr(builtins, name)):
            advice = f"define or import it, or write np.{name}() if it is NumPy's"
            raise ValueError(
                f"the formula calls {name}(), which is not defined; {_HABITS.get(name, advice)}"
            )
        elif name == "exp10" and len(node.args) == 1:
            # formulaic's function of this name gives x**10.
            return ast.BinOp(ast.Constant(10.0), ast.Pow(), self.visit(node.args[0]))
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        names = names_in(node)
        if not names & self.used.keys() or names & self.local - _bound_names(node):
            return node

        key = f"_learned_{len(self.statistics)}"
        function = self._resolve(node.func)
        if getattr(function, "__is_stateful_transform__", False):
            _put_data_first(node, function)
            if not node.args:
                raise ValueError(f"give {ast.unparse(node.func)}() its data as its first argument")
            options = ast.Call(ast.Name("_options", ast.Load()), node.args[1:], node.keywords)
            pieces = [ast.unparse(piece) for piece in (node.func, node.args[0], options)]
            node.keywords.append(ast.keyword("_state", ast.Name(key, ast.Load())))
            self.statistics.append(Statistic(key, ast.unparse(node), True, *pieces))
            return node
        if not self._is_reduction(node):
            return node
        method = data = ""
        match node:
            case ast.Call(ast.Attribute(value, name), [], []) if self.is_elementwise(value):
                method, data = f".{name}", ast.unparse(value)
        self.statistics.append(Statistic(key, ast.unparse(node), False, method, data, ""))
        return ast.Name(key, ast.Load())

    def _resolve(self, node: ast.expr) -> Any:
        """The object behind a dotted name, or None."""
        if isinstance(node, ast.Name):
            known = self.variables.get(node.id, TRANSFORMS.get(node.id))
            return getattr(builtins, node.id, None) if known is None else known
        if isinstance(node, ast.Attribute):
            return getattr(self._resolve(node.value), node.attr, None)
        return None

    def _is_reduction(self, node: ast.Call) -> bool:
        if _attributes(node) & _WINDOWS or any(word.arg == "axis" for word in node.keywords):
            return False
        if any(isinstance(argument, ast.List | ast.Tuple) for argument in node.args[:1]):
            return False
        if not isinstance(node.func, ast.Attribute):
            function = self._resolve(node.func)
            return len(node.args) == 1 and any(function is f for f in (len, min, max, sum))
        if self._resolve(node.func.value) is np:
            return node.func.attr.removeprefix("nan") in _NUMPY_REDUCTIONS
        return node.func.attr in _REDUCTIONS and bool(names_in(node.func) & self.used.keys())

    def is_elementwise(self, node: ast.AST) -> bool:
        match node:
            case ast.Constant():
                return True
            case ast.Name(name):
                return name not in self.variables or np.isscalar(self.variables[name])
            case ast.UnaryOp(_, operand):
                return self.is_elementwise(operand)
            case ast.BinOp(left, operator, right) if not isinstance(operator, ast.MatMult):
                return self.is_elementwise(left) and self.is_elementwise(right)
            case ast.Compare(left, _, others):
                return all(map(self.is_elementwise, [left, *others]))
            case ast.Call(called, arguments, keywords):
                function = self._resolve(called)
                if any(function is TRANSFORMS[name] for name in _LEARNERS):
                    learns = any(word.arg == "_state" for word in keywords)
                    return learns and self.is_elementwise(arguments[0])
                plain = isinstance(function, np.ufunc) and function.signature is None
                operands = [*arguments, *(word.value for word in keywords)]
                known = plain or function is TRANSFORMS["I"]
                return known and all(map(self.is_elementwise, operands))
        return False
