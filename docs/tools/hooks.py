"""Hooks of MkDocs. The README becomes the front page, and each linked source file gets a page."""

from __future__ import annotations

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
_LINK = re.compile(r"(?<=\]\()(?!https:)[^)#\s]+")
_LANGUAGES = {".py": "python", ".hpp": "cpp"}


def _relinked(text: str, folder: str, sources: set[str]) -> str:
    """Point the links of a page in this folder into the site, and note those to source files."""

    def target(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        if path.startswith("docs/"):
            return path.removeprefix("docs/")
        if path == "README.md":
            return "index.md"
        sources.add(path)
        return f"source/{path}.md"

    parts = text.split("```")
    parts[::2] = [_LINK.sub(target, prose) for prose in parts[::2]]
    return "```".join(parts)


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that do not lie in docs/."""
    sources: set[str] = set()
    for page in files.documentation_pages():
        page.content_string = _relinked(page.content_string, "docs", sources)
    front = _relinked((ROOT / "README.md").read_text(), "", sources)
    files.append(File.generated(config, "index.md", content=front))
    for path in sorted(sources):
        code = f"```{_LANGUAGES.get(Path(path).suffix, 'text')}\n{(ROOT / path).read_text()}```"
        content = f"---\nsearch:\n  exclude: true\n---\n# {path}\n\n{code}\n"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, f"source/{path}.md", content=content, inclusion=hidden))
    return files
