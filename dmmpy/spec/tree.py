"""YAML as plain dicts, lists and strings, with the line of every key.

Scalars stay text until the schema says what they are. So `5e4` is a number where a number belongs,
and a column called `NO` or `2010` keeps its name.
"""

import re
from typing import Any

import yaml

from dmmpy.errors import InputError, Key

MOST_DEPTH, MOST_VALUES = 20, 200_000
NULLS = {"", "~", "null", "Null", "NULL"}
PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")),
}


def parse_yaml(text: str, file: str) -> tuple[Any, dict[Key, int]]:
    try:
        builder = _TreeBuilder(text, file)
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.context_mark, error.problem_mark) if mark]
        opened = f" ({error.context} from line {marks[0]})" if error.context and marks[0] != marks[-1] else ""
        remedy = "Check the indentation and the brackets, and put a space after each colon."
        if "escape" in str(error.problem) or "hexadecimal" in str(error.problem):
            remedy = "Put a Windows path in single quotes, or write it with /."
        if "'%'" in str(error.problem):
            remedy = 'Put a format in quotes, like "%d/%m/%Y".'
        raise InputError(f"{file}, line {marks[-1]}: not valid YAML: {error.problem}{opened}. {remedy}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{file}, line {line}: not valid YAML: {error.reason}. Delete the character.") from None


def _tidied(text: str) -> str:
    """Undo what editors and web pages slip in: fences, tabs and odd spaces, curly quotes, and long minus signs."""
    text = re.sub("[\u200b\ufeff\x1a]|(?m:^```\\w*$)", "", text)
    text = text.expandtabs(min(map(len, re.findall(r"(?m)^ +(?=[^ #\n])", text)), default=4))  # as wide as an indent
    text = re.sub("(?<![\\w])[\u2212\u2013](?=[\\d.])", "-", re.sub("[\u00a0\u202f\u3000]", " ", text))
    return re.sub('(?<=[ \\[,])[\u201c\u2018]([^"\n]*?)[\u201d\u2019](?=[ \\],}\n]|$)', r'"\1"', text)


class _TreeBuilder:
    def __init__(self, text: str, file: str) -> None:
        self.events, self.file = yaml.parse(_tidied(text), Loader=yaml.SafeLoader), file
        self.lines: dict[Key, int] = {}
        self.anchors: dict[str, Any] = {}
        self.values = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (tree := self.value(event, ())) is not None:
                documents.append(tree)
                if len(documents) > 1:
                    raise self.fault(event, "a second document starts here. Keep one model in a file.")
        return documents[0] if documents else None

    def value(self, event: Any, key: Key) -> Any:
        self.count(event, key)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(event, f"*{event.anchor} refers to nothing. Define &{event.anchor} before it.")
            return self.copy(self.anchors[event.anchor], event, key)
        if event.tag not in PLAIN_TAGS:
            raise self.fault(event, f"the tag {event.tag} is not allowed. Write a plain value.")
        if isinstance(event, yaml.ScalarEvent):
            value: Any = None if not event.style and event.value in NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*key, index)) for index, item in enumerate(self.children())]
        else:
            value = self.mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fault(event, "a key must be a plain name. Look for a doubled bracket.")
            name, inner = event.value, (*key, event.value)
            if name in mapping:
                raise self.fault(event, f"'{name}' is repeated from line {self.lines[inner]}. Keep one of them.")
            self.lines[inner] = event.start_mark.line + 1 if event.start_mark else 0
            mapping[name] = self.value(next(self.events), inner)
        if isinstance(mapping.get("<<"), dict):
            return mapping.pop("<<") | mapping
        return mapping

    def children(self) -> Any:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def copy(self, value: Any, event: Any, key: Key) -> Any:
        """An alias gets its own copy, so that `--set` changes one place, and counts towards the limits."""
        self.count(event, key)
        if isinstance(value, dict):
            return {name: self.copy(item, event, (*key, name)) for name, item in value.items()}
        return [self.copy(item, event, (*key, 0)) for item in value] if isinstance(value, list) else value

    def count(self, event: Any, key: Key) -> None:
        self.values += 1
        if len(key) > MOST_DEPTH or self.values > MOST_VALUES:
            limits = f"{MOST_DEPTH} levels of nesting and {MOST_VALUES:,} values"
            raise self.fault(event, f"a model file is limited to {limits}. Put data in a file of their own.")

    def fault(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.file}, line {event.start_mark.line + 1}: {message}")
