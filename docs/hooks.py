"""MkDocs hooks that let the same Markdown read well on GitHub and in the built site.

Pages link to each other by their paths in the repository, and a few of them lie outside docs/, where
MkDocs does not look. These hooks bring those pages into the site, and point the links at their new places.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
# By their path in the repository, the files outside docs/ and their place in the site.
OUTSIDE_DOCS = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "deploy/README.md": "deploy/index.md",
    "LICENSE": "LICENSE.txt",
}
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")
# GitHub would show mkdocstrings' `::: name` as stray text, so pages keep it in a comment.
HIDDEN_DIRECTIVE = re.compile(r"^<!-- (::: [\w.]+) -->$", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, place in OUTSIDE_DOCS.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    sources = {place: source for source, place in OUTSIDE_DOCS.items()}
    here = page.file.src_uri
    folder = posixpath.dirname(sources.get(here, f"docs/{here}"))

    def relink(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link.group()))
        place = OUTSIDE_DOCS.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(place, posixpath.dirname(here) or ".")

    markdown = RELATIVE_LINK.sub(relink, markdown)
    # In a table, GitHub needs a bar in code to be escaped, and MkDocs would show the backslash.
    markdown = markdown.replace(r"`\|`", "`|`")
    return HIDDEN_DIRECTIVE.sub(r"\1\n", markdown)
