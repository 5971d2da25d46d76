"""Reading the Python code in a formula, in which a column's name may be anything."""

import ast
import keyword
import re

QUOTED = re.compile(r"""`([^`]*)`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
_ALIAS = re.compile(r"\b_quoted_(\d+)\b")


def is_plain_name(text: str) -> bool:
    """Whether a formula takes this for a name, without backticks."""
    return bool(re.fullmatch(r"[\w.]+", text)) and not re.fullmatch(r"[0-9.]+", text)


def parse_code(text: str) -> tuple[str, ast.expr]:
    """The code in standard spacing, and its tree, with `names` and Q("names") as plain names."""
    quoted: list[str] = []

    def alias(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        quoted.append(match[1])
        return f" _quoted_{len(quoted) - 1} "

    class Unquote(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            match = _ALIAS.fullmatch(node.id)
            return ast.Name(quoted[int(match[1])], node.ctx) if match and quoted else node

        def visit_Call(self, node: ast.Call) -> ast.AST:
            match node:
                case ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                    return ast.Name(name, ast.Load())
            return self.generic_visit(node)

    tree = ast.parse(QUOTED.sub(alias, text).strip(), mode="eval").body
    name = ast.unparse(tree).replace("\n", " ")
    if quoted:
        name = _ALIAS.sub(lambda match: f"`{quoted[int(match[1])]}`", name)
    return name, Unquote().visit(tree)


def names_in(code: str | ast.AST) -> set[str]:
    tree = ast.parse(code, mode="eval") if isinstance(code, str) else code
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def callee(node: ast.AST) -> str | None:
    """The last name of what a node calls: "log" for np.log(x)."""
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(_, name)):
            return name
    return None


def mentions(tree: ast.AST) -> set[str]:
    """The columns that code may use: its names, dotted ones too, but for those that it calls."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Name | ast.Attribute) and id(node) not in called
    }


def words_of(formula: object) -> list[str]:
    """Whatever in a formula may name a column, even if it cannot be parsed."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'y ~ x', not {type(formula).__name__}")
    pattern = r"""`([^`]+)`|Q\(\s*["']([^"']+)["']|([^\W\d]\w*)(?![\w(])"""
    words = ["".join(groups) for groups in re.findall(pattern, formula)]
    return list(dict.fromkeys(words + re.findall(r"\w+(?:\.\w+)+", formula)))


def unquoted_names(formula: str, columns: list[str]) -> list[str]:
    """The columns that need backticks, and that the formula spells without them. Longest first."""
    bare = QUOTED.sub("`", formula)
    found = [
        name
        for name in columns
        if name in bare
        and name not in ("0", "1")
        and re.search(r"\w", name)
        and (keyword.iskeyword(name) or not all(map(str.isidentifier, name.split("."))))
        and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare)
    ]
    return sorted(found, key=len, reverse=True)
