"""Words of the commands that messages and reports print, for a user to paste into a shell."""

import re
import shlex
import sys

_PLAIN = re.compile(r"[\w.:=/+-]+")
_LIVE_IN_DOUBLE_QUOTES = re.compile(r'["$`!\\]')


def quoted(word: str) -> str:
    """One word, in double quotes if it needs any, since Command Prompt knows no others.

    That suits sh and PowerShell too. A word that they would alter even so is quoted for this
    system's own shell.
    """
    if _PLAIN.fullmatch(word):
        return word
    if sys.platform == "win32":
        # Backslashes count only before a quote, the closing one included.
        return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
    return shlex.quote(word) if _LIVE_IN_DOUBLE_QUOTES.search(word) else f'"{word}"'
