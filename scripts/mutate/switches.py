"""Imports modules with a switch at each guard."""

import ast
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SWITCHES = "_switches_"
OTHER_EDGE = {"Lt": "LtE", "LtE": "Lt", "Gt": "GtE", "GtE": "Gt"}
ORDERS = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}


@dataclass(frozen=True)
class Mutant:
    path: Path
    line: int
    change: str

    @property
    def place(self) -> str:
        return f"{self.path.relative_to(ROOT)}:{self.line}"


class Switches:
    """What the rewritten code calls. Each method behaves as the original unless its mutant is the live one."""

    def __init__(self) -> None:
        self.mutants: list[Mutant] = []
        self.live: int | None = None
        self.felt: set[int] = set()

    def is_on(self, number: int) -> bool:
        self.felt.add(number)
        return number == self.live

    def force(self, number: int, value: object, forced: bool) -> object:
        return forced if bool(value) != forced and self.is_on(number) else value

    def compare(self, number: int, order: str, left: Any, right: Any) -> object:
        return ORDERS[OTHER_EDGE[order] if left == right and self.is_on(number) else order](left, right)

    def widen(self, number: int, method: Callable[..., object], keyword: str | None) -> Callable[..., object]:
        if not self.is_on(number):
            return method
        if keyword is None:
            return lambda *_, **__: method()
        return lambda *given, **named: method(*given, **{key: named[key] for key in named.keys() - {keyword}})


def _is_text(node: ast.expr) -> bool:
    if isinstance(node, ast.IfExp):
        return _is_text(node.body) and _is_text(node.orelse)
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


class Rewriter(ast.NodeTransformer):
    """Puts the switches into the functions of one module."""

    def __init__(self, path: Path, mutants: list[Mutant]) -> None:
        self._path, self._mutants = path, mutants
        self._depth = 0
        self._kept: set[ast.stmt] = set()
        self.tree = ast.parse(path.read_text())
        self._words = {node: ast.unparse(node) for node in ast.walk(self.tree)}
        ast.fix_missing_locations(self.visit(self.tree))

    def _switch(self, method: str, at: ast.expr | ast.stmt, change: str, *given: Any) -> ast.expr:
        self._mutants.append(Mutant(self._path, at.lineno, change))
        values = (len(self._mutants) - 1, *given)
        arguments = [value if isinstance(value, ast.expr) else ast.Constant(value) for value in values]
        function = ast.Attribute(ast.Name(SWITCHES, ast.Load()), method, ast.Load())
        return ast.copy_location(ast.Call(function, arguments, []), at)

    def _forced(self, node: ast.expr, *outcomes: bool) -> ast.expr:
        result: ast.expr = self.visit(node)
        for outcome in outcomes:
            change = f"{'always' if outcome else 'never'}: {self._words[node]}"
            result = self._switch("force", node, change, result, outcome)
        return result

    def _condition(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.BoolOp):  # the other outcome is covered by dropping each operand
            return self._forced(node, isinstance(node.op, ast.Or))
        return self._forced(node, False, True)

    def visit(self, node: ast.AST) -> Any:
        is_function = isinstance(node, ast.FunctionDef | ast.Lambda)
        if isinstance(node, ast.expr) and _is_text(node):
            return node
        self._depth += is_function
        result = super().visit(node) if self._depth else self.generic_visit(node)
        self._depth -= is_function
        return result

    def visit_If(self, node: ast.If | ast.IfExp) -> ast.AST:
        is_plain = not isinstance(node.test, ast.BoolOp) or isinstance(node.test.op, ast.And)
        if isinstance(node, ast.If) and is_plain and len(node.body) == 1 and not node.orelse:
            self._kept.add(node.body[0])  # dropping it is the same as the condition never holding
        test, node.test = self._condition(node.test), ast.Constant(None)
        self.generic_visit(node)
        node.test = test
        return node

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        return self.visit_If(node)

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        node.iter, node.ifs = self.visit(node.iter), [self._condition(test) for test in node.ifs]
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        node.values = [
            value
            if isinstance(value, ast.Constant) or _is_text(value)
            else self._forced(value, isinstance(node.op, ast.And))
            for value in node.values
        ]
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1:
            links: list[ast.expr] = []
            for order, (left, right) in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
                links.append(ast.copy_location(ast.Compare(left, [order], [right]), node))
                self._words[links[-1]] = ast.unparse(links[-1])
            return self.visit_BoolOp(ast.BoolOp(ast.And(), links))
        self.generic_visit(node)
        if (name := type(node.ops[0]).__name__) not in ORDERS:
            return node
        change = f"other way when equal: {self._words[node]}"
        return self._switch("compare", node, change, name, node.left, node.comparators[0])

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute) and (name := node.func.attr) in ("filter", "exclude"):
            keywords = [each.arg for each in node.keywords]
            for keyword in keywords if len(keywords) > 1 else [None]:
                change = f"without {keyword or name}: {self._words[node]}"
                node.func = self._switch("widen", node, change, node.func, keyword)
        return node

    def _droppable(self, node: ast.stmt) -> ast.AST:
        self.generic_visit(node)
        if node in self._kept:
            return node
        is_on = self._switch("is_on", node, f"dropped: {self._words[node]}")
        return ast.copy_location(ast.If(is_on, [ast.Pass()], [node]), node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return node if isinstance(node.value, ast.Constant) else self._droppable(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        return self._droppable(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return self._droppable(node)


class Importer:
    """Serves the rewritten modules, past the bytecode cache."""

    def __init__(self, paths: Sequence[Path], switches: Switches) -> None:
        self._trees = {str(path): Rewriter(path, switches.mutants).tree for path in paths}
        self._switches = switches

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin not in self._trees:
            return None
        code, switches = compile(self._trees[spec.origin], spec.origin, "exec"), self._switches

        class Loader(SourceFileLoader):
            def exec_module(self, module: ModuleType) -> None:
                vars(module)[SWITCHES] = switches
                exec(code, vars(module))  # noqa: S102

        spec.loader = Loader(name, spec.origin)
        return spec
