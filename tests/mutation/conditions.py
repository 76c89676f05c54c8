"""Finds the conditions of a C file in clang's syntax tree, and puts a switch around each."""

import json
import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Node = dict[str, Any]
Span = tuple[int, int]

# Comments, literals and preprocessor lines, in which an operator is none.
NOT_CODE = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
                      r"|^[ \t]*#(?:\\\n|[^\n])*", re.DOTALL | re.MULTILINE)
OPERATOR = re.compile(r"&&|\|\||\?|\bif\b")
LOOP_CONDITION = {"ForStmt": 2, "WhileStmt": 0, "DoStmt": 1}  # its place among the children


class Failure(Exception):
    """The run cannot give a verdict."""


@dataclass
class Condition:
    function: str
    span: Span
    forced: tuple[bool, ...]  # the value that each of its mutants gives it
    fallback: Span | None = None  # the b of `a ?: b`


def _bare(node: Node) -> Node:
    while node["kind"] in ("ParenExpr", "ImplicitCastExpr"):
        node = node["inner"][0]
    return node


class Source:
    def __init__(self, path: Path, flags: list[str], build: Path):
        self.path = path
        self.text = path.read_text("latin-1")  # clang counts bytes
        self.conditions: list[Condition] = []
        self._code = NOT_CODE.sub(lambda match: " " * len(match[0]), self.text)
        self._function = ""
        self._operators: set[int] = set()
        for node in self._parse(flags, build)["inner"]:
            if node["kind"] == "FunctionDecl" and self._is_here(node["range"]["end"]):
                self._function = node["name"]
                self._visit_function(node)
        self.conditions.sort(key=lambda condition: (condition.span[0], -condition.span[1]))

    def line(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def quote(self, condition: Condition) -> str:
        return " ".join(self.text[slice(*condition.span)].split())

    def with_switches(self, first: int) -> str:
        """The text with every mutant in it, the conditions being numbered from `first`.

        A condition is still evaluated when it is overridden, so its side effects remain.
        """
        edits = []  # (start, rank among the edits that start there, end, new text)
        for number, condition in enumerate(self.conditions, first):
            start, end = condition.span
            if condition.fallback:
                between, last = condition.fallback
                choice = f"); mutation_switch({number}, v{number}) ? v{number} : ("
                edits += [(start, number, start, f"({{ __auto_type v{number} = ("),
                          (end, -number, between, choice), (last, -number, last, "); })")]
            else:
                edits += [(start, number, start, f"mutation_switch({number}, ("),
                          (end, -number, end, "))")]
        text = self.text
        for start, _, end, new in sorted(edits, reverse=True):
            text = text[:start] + new + "\n" * text.count("\n", start, end) + text[end:]
        return f'#include "tests/mutation/switch.h"\n#line 1 "{self.path}"\n{text}'

    def _parse(self, flags: list[str], build: Path) -> Node:
        current = ""

        def name_file(node: Node) -> Node:
            """clang names the file of a location only if that of the last one was another."""
            nonlocal current
            if "offset" in node:
                current = node.setdefault("file", current)
            return node

        dump = subprocess.run(["clang", *flags, "-w", "-fsyntax-only", "-Xclang", "-ast-dump=json",
                               self.path.resolve()], cwd=build, stdout=subprocess.PIPE, check=True)
        tree: Node = json.loads(dump.stdout, object_hook=name_file)
        return tree

    def _is_here(self, location: Node) -> bool:
        return location.get("file") == str(self.path.resolve())

    def _token(self, location: Node) -> Span:
        """Where a token is written. One from the body of a macro stands for the whole call."""
        call = location.get("expansionLoc")
        if call:
            location = location["spellingLoc"]
            if not self._is_here(location) or location["offset"] < call["offset"]:
                return call["offset"], self._end_of_call(call["offset"] + call["tokLen"])
        return location["offset"], location["offset"] + location["tokLen"]

    def _end_of_call(self, name_end: int) -> int:
        depth = 0
        for offset, character in enumerate(self._code[name_end:], name_end):
            if depth == 0 and character != "(" and not character.isspace():
                break
            depth += (character == "(") - (character == ")")
            if depth == 0 and character == ")":
                return offset + 1
        return name_end

    def _span(self, node: Node) -> Span:
        return self._token(node["range"]["begin"])[0], self._token(node["range"]["end"])[1]

    def _is_written(self, operator: str, start: int, end: int) -> bool:
        """Whether this file has the operator there. If not, it belongs to some macro."""
        if not re.match(rf"\s*{re.escape(operator)}", self._code[start:max(start, end)]):
            return False
        offset = self._code.index(operator, start)
        is_new = offset not in self._operators  # a macro may use its argument twice
        self._operators.add(offset)
        return is_new

    def _joins(self, operator: str, left: Node, right: Node) -> bool:
        return self._is_written(operator, self._span(left)[1], self._span(right)[1])

    def _visit_function(self, node: Node) -> None:
        self._visit(node, False)
        for match in OPERATOR.finditer(self._code, *self._span(node)):
            if match.start() not in self._operators:
                raise Failure(f"{self.path}:{self.line(match.start())}: a macro hides the extent "
                              f"of the condition at '{match[0]}'; give the condition a variable")

    def _visit(self, node: Node, in_loop_condition: bool) -> None:
        # A case of _Generic has no kind.
        kind, children = node.get("kind", ""), node.get("inner", [])
        self.conditions += self._conditions_of(node, children, in_loop_condition)
        for place, child in enumerate(children):
            if child:
                self._visit(child, place == LOOP_CONDITION.get(kind) or
                            (in_loop_condition and node.get("opcode") == "&&"))

    def _conditions_of(self, node: Node, children: list[Node],
                       in_loop_condition: bool) -> Iterator[Condition]:
        kind, operator = node.get("kind"), node.get("opcode")
        if kind == "BinaryOperator" and operator in ("&&", "||"):
            if not self._joins(operator, *children):
                return
            for operand in children:
                inner = _bare(operand).get("opcode")
                is_bound = in_loop_condition and inner in ("<", "<=", ">", ">=")
                if inner != operator and not is_bound:
                    yield Condition(self._function, self._span(operand), (operator == "&&",))
        elif kind == "BinaryConditionalOperator" and self._joins("?", children[0], children[3]):
            yield Condition(self._function, self._span(children[0]), (False, True),
                            self._span(children[3]))
        elif ((kind == "ConditionalOperator" and self._joins("?", *children[:2])) or
              (kind == "IfStmt" and self._is_written("if", *self._token(node["range"]["begin"])))):
            # The operands of && are each made true already.
            is_conjunction = _bare(children[0]).get("opcode") == "&&"
            yield Condition(self._function, self._span(children[0]),
                            (False,) if is_conjunction else (False, True))
