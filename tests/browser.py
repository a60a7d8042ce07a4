"""Pages in a real browser, at the width of a desk or of a phone, and printed."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync", "--hide-scrollbars"]

# A window cannot be as narrow as a phone, so the page is measured within a frame.
MEASURE = """
const frames = [...document.querySelectorAll("iframe")].map(frame => frame.contentWindow);
const measured = frames.map(({document: page, innerWidth}) => {
  const box = element => element.getBoundingClientRect();
  const images = [...page.images];
  return {
    overflow: page.documentElement.scrollWidth - innerWidth,
    height: page.documentElement.scrollHeight,
    broken: images.filter(image => !image.naturalWidth).length,
    images: images.map(image => [image.naturalWidth, box(image).width]),
    answer: box(page.querySelector(".answer")).top,
    first_picture: box(images[0]).bottom,
    scrolling_tables: [...page.querySelectorAll(".wide")].filter(each => each.scrollWidth > each.clientWidth).length,
  };
});
document.body.textContent = JSON.stringify(measured);
"""


def chromium(*arguments):
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # without which it will not start
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [CHROMIUM, *QUIET, *as_root, f"--user-data-dir={profile}", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def framed(page, widths, height, script=""):
    source = html.escape(Path(page).read_text(encoding="utf-8"))
    frames = "".join(
        f'<iframe style="border: 0" width={width} height={height} srcdoc="{source}"></iframe>' for width in widths
    )
    path = Path(page).resolve().with_suffix(".framed.html")
    path.write_text(
        f'<meta charset="utf-8"><body style="margin: 0">{frames}<script>onload = () => {{{script}}}</script>', "utf-8"
    )
    return path.as_uri()


def measured(page, widths):
    dumped = chromium("--dump-dom", framed(page, widths, 800, MEASURE))
    return json.loads(re.search(r"<body[^>]*>(.*)</body>", dumped, re.S)[1])


def printed(page):
    pdf = Path(page).resolve().with_suffix(".pdf")
    chromium("--no-pdf-header-footer", f"--print-to-pdf={pdf}", Path(page).resolve().as_uri())
    return pdf
