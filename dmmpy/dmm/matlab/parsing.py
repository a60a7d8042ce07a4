"""From MATLAB's text to its functions, by the grammar tree-sitter-matlab."""

import re
from collections.abc import Iterator

import tree_sitter_matlab
from tree_sitter import Language, Node, Parser

from dmmpy.dmm.matlab import nodes
from dmmpy.dmm.matlab.nodes import Expression, Function, Refusal, Statement, Use
from dmmpy.dmm.matlab.precedence import grouped

OPERATIONS = {"range", *(f"{kind}_operator" for kind in ("binary", "unary", "postfix", "not", "boolean", "comparison"))}
BETWEEN = ("comment", "line_continuation")
DISPLAY_COMMANDS = ("format", "clc", "warning", "more")
KINDS = {
    "field_expression": "a structure",
    "cell": "a cell array",
    "lambda": "an anonymous function",
    "handle_operator": "a function handle",
    "global_operator": "a global variable",
    "persistent_operator": "a persistent variable",
    "try_statement": "`try`",
}


def parse(text: str) -> list[Function]:
    """Parse a file's functions. The first is the design, and comments above it become its own."""
    root = Parser(Language(tree_sitter_matlab.language())).parse(_for_the_grammar(text).encode()).root_node
    if root.has_error:
        fault = _first_fault(root)
        raise Refusal(f"'{_short(fault)}' is not valid MATLAB, or lacks its `end` or bracket", _line(fault))
    functions, above = list[Function](), list[Statement]()
    for node in root.named_children:
        if node.type == "function_definition":
            function = _function(node)
            functions.append(function._replace(body=above + function.body))
            above = []
        elif node.type == "comment":
            above += _statements(node)
        else:
            raise Refusal(f"'{_short(node)}' stands outside a function", _line(node))
    return functions


def _for_the_grammar(text: str) -> str:
    """Rewrite what the grammar misreads: a tab is a space, and %{ opens a block of comments only alone on its line."""
    lines, depth = [], 0
    for line in text.replace("\t", " ").split("\n"):
        depth += line.strip() == "%{"
        lines.append(("%" * bool(depth) + line).replace("%{", "% {"))
        depth -= bool(depth) and line.strip() == "%}"
    return "\n".join([*lines, ""])


def _first_fault(node: Node) -> Node:
    """The innermost, since a block that holds one is often marked as a whole."""
    inner = next((child for child in node.children if child.has_error), None)
    if inner is None and node.is_error:  # Octave's own words are read as commands
        commands = (child for block in node.children for child in (block, *block.children) if child.type == "command")
        return next(commands, node)
    return _first_fault(inner) if inner else node


def _function(node: Node) -> Function:
    inputs, outputs, body = list[str](), list[str](), list[Statement]()
    for child in node.named_children:
        if child.type == "function_arguments":
            inputs = [_text(argument) for argument in _parts(child)]
        elif child.type == "function_output":
            outputs = re.findall(r"\w+", re.sub(r"\.\.\..*", "", _text(child)))
        elif child.type != "identifier":
            body += _statements(child)
    return Function(_text(node.child_by_field_name("name") or node), inputs, outputs, body, _line(node))


def _statements(node: Node) -> Iterator[Statement]:
    line, parts = _line(node), _parts(node)
    match node.type:
        case "block":
            yield from (statement for child in node.named_children for statement in _statements(child))
        case "comment":
            for offset, text in enumerate(_text(node).split("\n")):
                yield nodes.Comment(text.lstrip("%{} ").strip(), line + offset)
        case "assignment":
            left = parts[0]
            targets = _parts(left) if left.type == "multioutput_variable" else [left]
            yield nodes.Assignment(tuple(map(_target, targets)), _expression(parts[-1]), line)
        case "if_statement":
            yield from _chain([node, *(part for part in parts if part.type.endswith("_clause"))], None)
        case "switch_statement":
            yield from _chain(parts[1:], _expression(parts[0]))
        case "for_statement" if parts[0].type == "iterator":
            name, values = _parts(parts[0])
            yield nodes.For(_text(name), _expression(values), _body(node), line)
        case "while_statement":
            yield nodes.While(_expression(parts[0]), _body(node), line)
        case "break_statement" | "continue_statement" | "return_statement":
            yield nodes.Jump(node.type.removesuffix("_statement"), line)
        case "command" if len(parts) == 1 and _text(node).isidentifier():
            yield nodes.ExpressionStatement(Use(_text(node), None, line), line)
        case "command" if _text(parts[0]) in DISPLAY_COMMANDS:
            pass
        case kind if kind != "line_continuation":
            yield nodes.ExpressionStatement(_expression(node), line)


def _chain(clauses: list[Node], subject: Expression | None) -> list[Statement]:
    """The clauses of an `if`, or of a `switch` on this subject."""
    if not clauses:
        return []
    clause, *rest = clauses
    if clause.type in ("else_clause", "otherwise_clause"):
        return _body(clause)
    test = _parts(clause)[0]
    if subject is None:
        condition = _expression(test)
    else:
        cases = [case for row in _parts(test) for case in _parts(row)] if test.type == "cell" else [test]
        matches = tuple(nodes.Operation("==", (subject, _expression(case))) for case in cases)
        condition = Use("any", (nodes.Matrix((matches,)),), _line(clause))
    return [nodes.If(condition, _body(clause), _chain(rest, subject), _line(clause))]


def _body(node: Node) -> list[Statement]:
    children = (child for child in node.named_children if child.type in ("block", "comment"))
    return [statement for child in children for statement in _statements(child)]


def _target(node: Node) -> Use | None:
    if node.type == "ignored_argument":
        return None
    if not isinstance(target := _expression(node), Use):
        raise _outside(node)
    return target


def _expression(node: Node) -> Expression:
    parts = _parts(node)
    match node.type:
        case kind if kind in OPERATIONS:
            return grouped(_tokens(node))
        case "number" if re.fullmatch(r"[0-9.]+([deDE][+-]?[0-9]+)?", _text(node)):
            return nodes.Number(float(_text(node).lower().replace("d", "e")))
        case "identifier" | "boolean":
            return Use(_text(node), None, _line(node))
        case "string":
            return nodes.Text(_text(node)[1:-1])
        case "spread_operator":
            return nodes.Colon()
        case "end_keyword":
            return nodes.End()
        case "parenthesis":
            return _expression(parts[0])
        case "matrix":
            return nodes.Matrix(tuple(tuple(map(_expression, _parts(row))) for row in parts))
        case "function_call" if parts[0].type == "identifier" and all(part.type == "arguments" for part in parts[1:]):
            if any(child.type in ("{", "@") for child in node.children):
                raise _outside(node, "a cell array")
            arguments = tuple(_expression(argument) for part in parts[1:] for argument in _parts(part))
            return Use(_text(parts[0]), arguments, _line(node))
    raise _outside(node)


def _tokens(node: Node) -> list[Expression | str]:
    """Return an expression's operands and operators.

    In 1./x the point is the operator's, though the grammar gives it to the number.
    """
    leaves, tokens = _leaves(node), list[Expression | str]()
    for before, leaf in zip([None, *leaves], leaves, strict=False):
        if leaf.is_named:
            tokens.append(_expression(leaf))
            continue
        has_point = (
            before and before.type == "number" and _text(before)[-1] == "." and before.end_byte == leaf.start_byte
        )
        tokens.append(f".{leaf.type}" if has_point and leaf.type in ("*", "/", "\\", "^") else leaf.type)
    return tokens


def _leaves(node: Node) -> list[Node]:
    if node.type not in OPERATIONS:
        return [] if node.type in BETWEEN else [node]
    return [leaf for child in node.children for leaf in _leaves(child)]


def _parts(node: Node) -> list[Node]:
    return [child for child in node.named_children if child.type not in BETWEEN]


def _outside(node: Node, kind: str = "") -> Refusal:
    kind = kind or KINDS.get(node.type, "")
    return Refusal(
        f"{f'{kind}, as in ' if kind else ''}'{_short(node)}'{',' if kind else ''} is not translated", _line(node)
    )


def _text(node: Node) -> str:
    return (node.text or b"").decode(errors="replace")


def _short(node: Node) -> str:
    return (_text(node).strip() or node.type).partition("\n")[0][:40]


def _line(node: Node) -> int:
    return node.start_point[0] + 1
