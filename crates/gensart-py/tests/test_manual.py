"""The manual's commands and programs run as printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in "first-scan command-line corrections image models formats working-day".split()),
]


@pytest.mark.parametrize("page", [page for page in PAGES if "```sh\n" in (ROOT / page).read_text()])
def test_commands(page, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.S)
    lines = [line for block in blocks for line in block.splitlines() if not line.startswith("cargo")]
    script = f'gensart() {{ "{sys.executable}" -m gensart "$@"; }}\n' + "\n".join(lines)
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and os.listdir(tmp_path)
    for program in re.findall(r"```python\n(import gensart\n.*?)```", (ROOT / page).read_text(), re.S):
        subprocess.run([sys.executable, "-W", "error", "-c", program], cwd=tmp_path, check=True)


def test_the_python_page():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1], names)
    assert names["settings"]["center"] == pytest.approx(65.2, abs=0.25)
