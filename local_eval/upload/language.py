"""Finds what Python 3.6 cannot run: newer syntax, and the common newer library names.

Only a run in the image can find everything.
"""

import ast
import re
from collections.abc import Collection, Iterator

from local_eval.image.packages import NEWER_MODULES
from local_eval.usercode.parsing import parse

_NEWER_NAMES = {
    f"{module}.{name}"
    for module, names in {
        "contextlib": "nullcontext chdir asynccontextmanager",
        "enum": "StrEnum",
        "functools": "cache cached_property singledispatchmethod",
        "importlib": "metadata resources",
        "itertools": "pairwise batched",
        "math": "prod comb perm dist isqrt lcm nextafter ulp cbrt exp2 remainder",
        "shlex": "join",
        "statistics": "fmean geometric_mean multimode quantiles NormalDist correlation",
        "time": "time_ns perf_counter_ns monotonic_ns process_time_ns thread_time",
        "typing": "Protocol Literal Final final TypedDict Annotated TypeAlias ParamSpec Self "
        "TypeGuard OrderedDict runtime_checkable get_args get_origin override",
    }.items()
    for name in names.split()
}
_NEWER_METHODS = {"removeprefix", "removesuffix", "bit_count", "isascii", "is_relative_to"}
_BUILTIN_GENERICS = {"list", "dict", "tuple", "set", "frozenset", "type"}
_SYNTAX = {
    "NamedExpr": "the := operator",
    "Match": "a match statement",
    "TryStar": "except*",
    "TypeAlias": "a type statement",
    "TypeVar": "a type parameter",
}


def unguarded_nodes(node: ast.AST, in_functions: bool = True) -> Iterator[ast.AST]:
    """Every node, except code that is only tried, or that depends on the Python version."""
    yield node
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Try):
        caught = " ".join(ast.unparse(h.type) if h.type else "ImportError" for h in node.handlers)
        if re.search(r"ImportError|ModuleNotFoundError|AttributeError|Exception\b", caught):
            children = [child for child in children if child not in node.body]
    elif (
        isinstance(node, ast.If)
        and re.search("TYPE_CHECKING|version_info", ast.unparse(node.test))
        or isinstance(node, ast.FunctionDef)
        and not in_functions
    ):
        children = []
    for child in children:
        yield from unguarded_nodes(child, in_functions)


def faults(name: str, source: bytes, backports: Collection[str] = ()) -> list[str]:
    """One message a fault of ``source``. Raises ``SyntaxError`` if no Python can read it."""
    tree = parse(source)
    text = source.decode(errors="replace").lstrip("\ufeff")
    found = [(node, what) for node in ast.walk(tree) if (what := _newer_syntax(node, text))]
    found += [(n, what) for n in unguarded_nodes(tree) if (what := _newer_name(n, backports))]
    lines = sorted({(getattr(node, "lineno", 1), what) for node, what in found})
    return [f"{name}, line {line}: Python 3.6 does not have {what}" for line, what in lines]


def _newer_syntax(node: ast.AST, text: str) -> str | None:
    def segment(part: ast.AST) -> str:
        return ast.get_source_segment(text, part) or ""

    match node:
        case ast.ImportFrom(module="__future__", names=names):
            if any(alias.name == "annotations" for alias in names):
                return "postponed annotations"
        case ast.FunctionDef(args=args) | ast.Lambda(args=args) if args.posonlyargs:
            return "positional-only parameters"
        case ast.JoinedStr(values=values):
            for before, after in zip(values, values[1:]):
                written = isinstance(before, ast.Constant) and str(before.value).rstrip().endswith(
                    "="
                )
                if (
                    written
                    and isinstance(after, ast.FormattedValue)
                    and re.search(r"[^=!<>{]=\s*[}!:]", segment(node))
                ):
                    return "= in an f-string"
        case ast.With(items=items) if len(items) > 1 or items[0].optional_vars:
            head = re.match(r"with\s*\((.*?)\)\s*:", segment(node), re.DOTALL)
            if head and _balanced(head[1]):
                return "parentheses around the items of `with`"
        case ast.Return(value=ast.Tuple() as value) | ast.Yield(value=ast.Tuple() as value):
            if any(isinstance(e, ast.Starred) for e in value.elts) and segment(value)[0] != "(":
                return "* in a tuple without parentheses"
        case ast.Subscript(slice=ast.Tuple() as value) | ast.For(iter=ast.Tuple() as value):
            if any(isinstance(e, ast.Starred) for e in value.elts) and segment(value)[0] != "(":
                return "* in a tuple without parentheses"
    return _SYNTAX.get(type(node).__name__)


def _balanced(code: str) -> bool:
    depth = 0
    for character in code:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return False
    return depth == 0


def _newer_name(node: ast.AST, backports: Collection[str]) -> str | None:
    names = []
    match node:
        case ast.Import():
            names = [alias.name for alias in node.names]
        case ast.ImportFrom(module=str(module), level=0):
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
        case ast.Attribute(attr=attribute) if attribute in _NEWER_METHODS:
            return f"the method {attribute}"
        case ast.Attribute(value=ast.Name(id=module), attr=attribute):
            names = [f"{module}.{attribute}"]
        case ast.Subscript(value=ast.Name(id=generic), slice=index) if generic in _BUILTIN_GENERICS:
            if re.search(r"\b(int|float|str|bool|Any|ndarray)\b", ast.unparse(index)):
                return f"{generic}[...] outside an annotation"
        case ast.Call(func=ast.Name(id="zip"), keywords=[_, *_]):
            return "zip(strict=...)"
        case ast.BinOp(op=ast.BitOr(), left=left, right=right):
            if any(isinstance(side, ast.Dict | ast.DictComp) for side in (left, right)):
                return "| between dicts"
    newer = _NEWER_NAMES | NEWER_MODULES.difference(backports)
    return next((name for name in names if name in newer), None)
