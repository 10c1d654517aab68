"""Shows a docstring's doctests as code, where Markdown would take them for quotations."""

import re
from typing import Any

from griffe import Extension


class FenceDoctests(Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value)
