"""Rewrites annotations as strings, so that Python 3.6 never evaluates them. No line moves."""

import ast
import contextlib
import io
import itertools
import tokenize
from collections.abc import Iterator, Mapping
from typing import Any

from local_eval.errors import UserError
from local_eval.usercode.parsing import parse


def downgraded(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Source that does not parse stays as it is."""
    lowered = dict(files)
    for name in files:
        if name.endswith(".py"):
            with contextlib.suppress(UserError):
                lowered[name] = downgrade(name, files[name])
    return lowered


def downgrade(name: str, source: bytes) -> bytes:
    """Under ``from __future__ import annotations`` all are quoted; otherwise those that need it."""
    try:
        encoding, _ = tokenize.detect_encoding(io.BytesIO(source).readline)
        text = source.decode(encoding)
        tree = parse(text)
    except SyntaxError as error:
        raise UserError(f"{name}, line {error.lineno or 1}: {error.msg}") from None
    except ValueError as error:
        raise UserError(f"{name} is not readable source ({error}); save it as UTF-8") from None

    data = text.encode()  # the tree's columns count UTF-8 bytes
    lines = data.splitlines(keepends=True)
    edits: list[tuple[Any, str]] = []
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module == "__future__":
            kept = [alias.name for alias in node.names if alias.name != "annotations"]
            if len(kept) < len(node.names):
                alone = node.lineno == node.end_lineno and b";" not in lines[node.lineno - 1]
                features = ", ".join(kept) or "division"  # which changes nothing
                edits.append(
                    (node, "" if alone and not kept else f"from __future__ import ({features}{{}})")
                )
    postponed = bool(edits)
    typing_names = _typing_names(tree)
    for annotation in _annotations(tree):
        is_new = any(_is_new(part, typing_names) for part in ast.walk(annotation))
        if (postponed or is_new) and not isinstance(annotation, ast.Constant):
            quoted = ascii(ast.unparse(annotation)).replace("{", "{{").replace("}", "}}")
            edits.append(
                (
                    annotation,
                    quoted if annotation.lineno == annotation.end_lineno else f"({quoted}{{}})",
                )
            )
    if not edits:
        return source

    starts = [0, *itertools.accumulate(map(len, lines))]
    for node, new in sorted(edits, key=lambda edit: (-edit[0].lineno, -edit[0].col_offset)):
        start = starts[node.lineno - 1] + node.col_offset
        end = starts[node.end_lineno - 1] + node.end_col_offset
        data = (
            data[:start] + new.format("\n" * (node.end_lineno - node.lineno)).encode() + data[end:]
        )
    return data.decode().encode(encoding)


def _annotations(tree: ast.AST) -> Iterator[ast.expr]:
    for node in ast.walk(tree):
        for field in ("annotation", "returns"):
            if annotation := getattr(node, field, None):
                yield annotation


def _typing_names(tree: ast.AST) -> set[str]:
    names = {"typing"}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module == "typing":
            names |= {alias.asname or alias.name for alias in node.names}
    return names


def _is_new(node: ast.AST, typing_names: set[str]) -> bool:
    """``List[int]`` is old, and stays: code that reads its annotations may expect no string."""
    if isinstance(node, ast.Subscript):
        return ast.unparse(node.value).split(".")[0] not in typing_names
    return isinstance(node, ast.BinOp)
