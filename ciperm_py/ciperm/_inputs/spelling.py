"""Names of terms as users type them."""

import re


def plain_spelling(name: str) -> str:
    """Reduce a label to what does not depend on spacing or on the style of quotes."""
    name = " ".join(name.replace('"', "'").replace("`", "").replace("^", "**").split())
    return re.sub(r" (?=\W)|(?<=\W) ", "", name)
