"""Keep text from users and devices from acting on a terminal or breaking XML."""


def printable(text: object) -> str:
    """One line, with control characters spelt out as escapes."""
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in str(text)
    )
