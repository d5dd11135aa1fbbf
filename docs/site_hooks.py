"""For MkDocs: the site also holds the README, the guide for contributors and the published results."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent


def on_files(files: Any, config: Any) -> None:
    results = (path for path in (ROOT / "benchmarks" / "results").rglob("*") if path.is_file())
    for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *results):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links are written for the repository, where `docs` is a folder; on the site it is the root."""
    markdown = re.sub(r"^(```\w+) \S+$", r"\1", markdown, flags=re.MULTILINE)  # notes for the tests
    return re.sub(r"\]\((docs|\.\.)/", "](", markdown)
