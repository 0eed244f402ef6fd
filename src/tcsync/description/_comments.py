"""Following each number of a netParams file from the comment that states its origin.

The file runs once more, with numbers that remember their origin through arithmetic and copies.
"""

import ast
import io
import numbers
import re
import tokenize
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

#: A number that is computed from several has the last of their origins in this order.
KINDS = ("unstated", "default", "printed", "cited", "chosen", "fitted", "edited")
_WORD = "(printed|cited|chosen|fitted)"
_CLAUSE = re.compile(rf"(.*?)\b{_WORD}\b\s*(?:\((.*?)\)|:(.*))?")
_UNMARKED = re.compile(rf"Unmarked\s+values\s+are\s+{_WORD}")
#: The source of an origin that only the line on unmarked values gives. A comment replaces it.
BY_DEFAULT = "unmarked"


class Origin(NamedTuple):
    kind: str  # one of KINDS
    source: str = ""


#: The keys that a clause of a comment names, if any, with the kind and the source that it states.
Clause = tuple[tuple[str, ...], str, str]


class _Float(float):
    origin: Origin | None = None


class _Int(int):
    origin: Origin | None = None


def strongest(origins: Iterable[Origin | None]) -> Origin | None:
    known = [origin for origin in origins if origin]
    return max(known, key=lambda o: (KINDS.index(o.kind), o.source != BY_DEFAULT), default=None)


def origin_of(value: Any) -> Origin | None:
    """The origin of a number or a list of numbers; None if no comment or setting gave one."""
    if isinstance(value, list | tuple):
        return strongest(map(origin_of, value))
    return value.origin if isinstance(value, _Float | _Int) else None


def _with_origin(value: Any, origin: Origin | None) -> Any:
    if origin is None or isinstance(value, bool) or not isinstance(value, numbers.Real):
        return value
    number = _Int(value) if isinstance(value, numbers.Integral) else _Float(value)
    number.origin = origin
    return number


def _remembering(name: str) -> Callable[..., Any]:
    def operation(self: Any, *others: Any) -> Any:
        is_whole = all(isinstance(number, int) for number in (self, *others))
        result = getattr(int(self) if is_whole else float(self), name)(*others)
        return _with_origin(result, origin_of((self, *others)))

    return operation


_BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
for _name in (*_BINARY, *(f"r{name}" for name in _BINARY), "neg", "abs", "ceil", "floor", "round"):
    for _type in (_Float, _Int):
        setattr(_type, f"__{_name}__", _remembering(f"__{_name}__"))


def mark(value: Any, clauses: list[Clause], keys: tuple[Any, ...] = ()) -> Any:
    """`value`, with the origin of a comment on each number in it that has none yet."""
    if type(value) is dict:
        return {key: mark(item, clauses, (*keys, key)) for key, item in value.items()}
    if type(value) in (list, tuple) and "pt3d" not in keys:
        return type(value)(mark(item, clauses, keys) for item in value)
    fitting = [clause for clause in clauses if set(clause[0]) & set(keys)]
    fitting += [clause for clause in clauses if not clause[0]]
    earlier = origin_of(value)
    if not fitting or (earlier and earlier.source != BY_DEFAULT):
        return value
    return _with_origin(value, Origin(*fitting[0][1:]))


def setting(value: Any, kind: str, source: str) -> Any:
    """A number that was read from `cfg`, with the origin of its setting."""
    return _with_origin(value, strongest([Origin(kind, source), origin_of(value)]))


def operand(value: Any) -> Any:
    """A plain float on the left would forget the origin of a whole number on the right."""
    return _Float(value) if type(value) is float else value


def unmarked_origin(script: str) -> Origin | None:
    """What the file's line `Unmarked values are ...` says."""
    found = _UNMARKED.search(script)
    return Origin(found[1]) if found else None


def comments_of(script: str) -> dict[int, list[Clause]]:
    """By line, the clauses that state an origin."""
    comments: dict[int, list[Clause]] = {}
    for token in tokenize.generate_tokens(io.StringIO(script).readline):
        parts = (
            re.split(r";(?![^()]*\))", token.string[1:]) if token.type == tokenize.COMMENT else []
        )
        for found in filter(None, map(_CLAUSE.match, parts)):
            lead = found[1].strip()  # before a comma it is a remark, as in "mM, chosen"
            keys = () if lead.endswith(",") else tuple(re.findall(r"\w+", lead))
            source = (found[3] or found[4] or "").strip()
            comments.setdefault(token.start[0], []).append((keys, found[2], source))
    return comments


def with_marks(script: str, settings: Mapping[str, Origin]) -> str:
    """The script, rewritten so that its numbers carry the origins of its comments and settings."""
    tree = _Marking(script, settings).visit(ast.parse(script))
    futures = [i for i, node in enumerate(tree.body) if getattr(node, "module", "") == "__future__"]
    tree.body.insert(max(futures, default=-1) + 1, ast.parse(f"import {__name__} as _tc").body[0])
    return ast.unparse(tree)


class _Marking(ast.NodeTransformer):
    def __init__(self, script: str, settings: Mapping[str, Origin]) -> None:
        self.comments, self.unmarked = comments_of(script), unmarked_origin(script)
        self.settings = settings
        self.blocks: list[int] = []  # the lines of the `if` and `for` around this place

    def visit(self, node: Any) -> Any:
        is_read = isinstance(node, ast.Call) or (
            isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load)
        )
        read = re.findall(r"\bcfg(?:\.|, ')(\w+)", ast.unparse(node)) if is_read else []
        is_block = isinstance(node, ast.If | ast.For)
        if is_block:
            self.blocks.append(node.lineno)
        self.generic_visit(node)
        if is_block:
            self.blocks.pop()
        elif isinstance(node, ast.Dict):
            keys = [getattr(key, "value", None) for key in node.keys]
            node.values = list(map(self._marked, map(self._unmarked, node.values), keys))
        elif isinstance(node, ast.BinOp):
            node.left = _call("operand", node.left)
        elif isinstance(node, ast.keyword):
            node.value = self._marked(node.value, node.arg)
        elif isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign) and node.value:
            node.value = self._marked(node.value, None, [node.lineno, *reversed(self.blocks)])
        origin = strongest(map(self.settings.get, read))
        return _call("setting", node, *origin) if origin else node

    def _unmarked(self, value: ast.expr) -> ast.expr:
        """So that a chosen leak does not pass for cited once a cited factor scales it."""
        if self.unmarked and isinstance(value, ast.Constant | ast.UnaryOp):
            return _call("mark", value, [((), self.unmarked.kind, BY_DEFAULT)])
        return value

    def _marked(self, value: ast.expr, key: Any, lines: list[int] | None = None) -> ast.expr:
        for line in lines or [value.lineno]:
            if line in self.comments:
                value = _call("mark", value, self.comments[line], (key,) * isinstance(key, str))
        return value


def _call(function: str, value: ast.expr, *constants: Any) -> ast.expr:
    call: Any = ast.parse(f"_tc.{function}(*{constants!r})", mode="eval").body
    call.args.insert(0, value)
    return ast.copy_location(call, value)
