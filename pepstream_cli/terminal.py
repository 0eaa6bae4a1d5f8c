"""Text on its way to a terminal."""


def plain(text: str) -> str:
    """With control characters spelled out, so that a file's content cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
