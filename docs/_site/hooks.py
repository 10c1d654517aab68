"""What `make docs` adds to the pages: the README as the front page, the menu, and the API reference.

The README's tables of pages are the menu, and `python.md`'s table of modules is the reference's contents.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

_ROOT = Path(__file__).parents[2]
_README = (_ROOT / "README.md").read_text()
_PUBLIC = re.findall(r"^\| `(cpa_[\w.]+)` \|", (_ROOT / "docs" / "python.md").read_text(), re.MULTILINE)


def on_config(config: Any) -> None:
    manual = _README.partition("\n## Manual\n")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (\w[^|]*) \| (.*\]\(docs/.*) \|$", manual, re.MULTILINE)
    config.nav = [
        {"Start": "index.md"},
        *(
            {section: [{title: page} for title, page in re.findall(r"\[([^]]+)\]\(docs/([^)]+)\)", links)]}
            for section, links in rows
        ),
        {"API reference": [{name: f"api/{name}.md"} for name in _PUBLIC]},
    ]
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [str(_packages(config))]


def _packages(config: Any) -> Path:
    """Return a folder that holds each package under the name by which it is imported."""
    folder = Path(config.site_dir).with_name("packages")
    folder.mkdir(parents=True, exist_ok=True)
    for name, source in (("cpa_dsp", "cpa_dsp"), ("cpa_blocks", "blocks")):
        (folder / name).unlink(missing_ok=True)
        (folder / name).symlink_to(_ROOT / source)
    return folder


def on_files(files: Any, config: Any) -> None:
    front = re.sub(r"\]\((?!https?:|#)(docs/)?", lambda found: "](" if found[1] else "](../", _README)
    files.append(File.generated(config, "index.md", content=front))
    homes: dict[str, str] = {}
    for name in _PUBLIC:
        files.append(File.generated(config, f"api/{name}.md", content=_reference(name, homes)))


def _reference(name: str, homes: dict[str, str]) -> str:
    """Describe each name of a module, but only point to those that an earlier one has described."""
    module, described, elsewhere = import_module(name), [], []
    for public in module.__all__:
        path = f"{getattr(module, public).__module__}.{public}"
        if homes.setdefault(path, name) == name:
            described.append(f"::: {path}")
        else:
            elsewhere.append(f"[`{public}`][{path}]")
    also = [f"It also offers {', '.join(elsewhere)}."] if elsewhere else []
    return "\n\n".join([f"# `{name}`", module.__doc__ or "", *also, *described])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link to a file of the repository, outside the manual, becomes that file's path."""
    return re.sub(r"\[([^]]+)\]\(\.\./([^)]+)\)", r"\1 (`\2`)", markdown)
