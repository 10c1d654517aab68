"""The kinds of thing a reader has to say about a capture."""

from ..messages import Notice

VERIFIED = "verified"


def remark(text: str) -> Notice:
    """Say how a capture was read."""
    return Notice("capture", text, warning=False)


def doubt(text: str) -> Notice:
    """Warn that a capture may not mean what it seems to."""
    return Notice("capture", text)


def truncation(name: object, samples: int, evidence: str) -> Notice:
    text = f"{name} is truncated at sample {samples}: {evidence}; the samples before are read"
    return Notice("truncated", text, details={"sample": samples})


def real_samples(name: object, mend: str) -> Notice:
    return doubt(f"{name} holds real numbers, so Q is taken as zero; {mend}")


def listing(names: list[str], most: int = 8) -> str:
    """Return names for a message.

    >>> listing(["a", "b", "c"], most=2)
    "'a', 'b' and 1 more"
    """
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if names[most:] else "")


def printable(name: str) -> str:
    """Return a name from a file or a user, escaped if it holds anything that a terminal would obey."""
    return name if name.isprintable() else ascii(name)
