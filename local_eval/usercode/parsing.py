"""Parses users' source, whichever Python it was written for."""

import ast
import warnings


def parse(source: bytes | str) -> ast.Module:
    """The tree of today's code, or of code in which ``async`` is still a name.

    Raises ``SyntaxError``, and no other, if there is none.
    """
    with warnings.catch_warnings(action="ignore"):  # of such things as "\d" in a string
        try:
            return ast.parse(source)
        except (ValueError, RecursionError) as error:  # a null byte, or endless nesting
            raise SyntaxError(str(error)) from None
        except SyntaxError as error:
            try:
                return ast.parse(source, feature_version=(3, 6))
            except SyntaxError:
                raise error from None
