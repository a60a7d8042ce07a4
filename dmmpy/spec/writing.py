"""Pieces of the model files that dmmpy writes."""

import math
from collections.abc import Mapping
from typing import Any

import yaml

BLOCKS = ("components", "ssm", "prior", "processes", "dataset")


class _OneLine(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        """Escaped, if it has anything that the reader of model files would tidy away, or that would break the line."""
        is_plain = data.isprintable() and not set(data) & set("\u2212\u2013\u201c\u2018")
        self.allow_unicode = self.allow_unicode and is_plain
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=None if is_plain else '"')


_OneLine.add_representer(str, _OneLine.represent_str)


def sections_text(tree: Mapping[str, Any], comments: Mapping[str, str]) -> str:
    """Write YAML with a line for each key of the larger sections. A comment goes beside its key."""

    def line(key: str, value: Any) -> str:
        return _entry_text(key, value) + (f"  # {comments[key]}" if key in comments else "")

    sections = []
    for section, content in tree.items():
        if section in BLOCKS and content:
            sections.append("\n  ".join([f"{section}:", *(line(key, value) for key, value in content.items())]))
        else:
            sections.append(line(section, content))
    return "\n\n".join(sections) + "\n"


def _entry_text(key: str, value: Any) -> str:
    """Write `key: value` on one line."""
    text = yaml.dump(
        {key: value}, Dumper=_OneLine, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return text.strip()[1:-1]
