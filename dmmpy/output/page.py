"""A report as one HTML page that needs no other file."""

import base64
from collections.abc import Sequence
from html import escape

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.3rem } h2 { font-size: 1.1rem; margin-top: 2.5rem }
figure { margin: 2rem 0 } figcaption { color: #444; margin-bottom: .4rem } img { width: 100% }
pre { font-size: 13px; overflow-x: auto; background: #f6f7f8; padding: 1rem }
.warning { background: #fff4e0; border-left: 4px solid #d9730d; padding: .6rem 1rem }
"""


def page(title: str, warnings: Sequence[str], pictures: Sequence[tuple[str, bytes]], texts: dict[str, str]) -> str:
    """`pictures` are captions with PNG images, and `texts` go by their headings."""
    parts = [f"<h1>{escape(title)}</h1>", *(f'<p class="warning">{escape(warning)}</p>' for warning in warnings)]
    for caption, png in pictures:
        image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        parts.append(f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>")
    parts += [f"<h2>{escape(heading)}</h2><pre>{escape(text)}</pre>" for heading, text in texts.items()]
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    return f'<!doctype html>\n<html lang="en"><head>{head}<style>{STYLE}</style></head>\n<body>\n' + "\n".join(parts)
