"""The manual's commands and programs run as printed, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.name)
def test_commands(page, tmp_path):
    """A block that is marked `bash` needs files or programs of the reader's own."""
    if commands := blocks(page, "sh"):
        lines = [line for block in commands for line in block.splitlines() if not line.startswith("cargo")]
        script = f'gensart() {{ "{sys.executable}" -m gensart "$@"; }}\n' + "\n".join(lines)
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "") and os.listdir(tmp_path)
    if program := "\n".join(blocks(page, "python")):
        subprocess.run([sys.executable, "-W", "error", "-c", program], cwd=tmp_path, check=True)


def test_the_python_page():
    names = {}
    exec(blocks(ROOT / "docs/python.md", "python")[0], names)
    assert names["settings"]["center"] == pytest.approx(65.2, abs=0.25)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], anchor
