"""Quote a server's answer in the log without the secrets that it may echo."""

import base64
import re
from collections.abc import Iterable
from urllib.parse import unquote

_LONGEST_QUOTE, _LONGEST_SEARCH = 300, 4000
_SHORTEST_PIECE = 4
"""A shorter one is hidden only where it stands alone, or it would blot out every word."""
_TOKEN_LIKE = r"(?=[\w+/=-]*\d)[\w+/=-]{24,}"


class Redactor:
    """Any part of a URL may be its secret, and a server may echo a part without the rest."""

    def __init__(self, url: str, others: Iterable[str] = ()) -> None:
        address = url.partition("://")[2]
        # The names of a query's parameters are ordinary words.
        secrets = [re.sub(r"[?&][^=&]*=", "/", address), *others]
        if login := re.match(r"([^/]*:[^/]*)@", address):
            secrets.append(base64.b64encode(unquote(login[1]).encode()).decode())
        secrets += [unquote(secret) for secret in secrets]
        pieces = {piece for secret in secrets for piece in re.split(r"[\s/:@?&=,;]+", secret)}
        patterns = [
            re.escape(piece)
            if len(piece) >= _SHORTEST_PIECE
            else rf"(?<!\w){re.escape(piece)}(?!\w)"
            for piece in sorted(pieces - {""}, key=len, reverse=True)
        ]
        self._secret = re.compile("|".join([_TOKEN_LIKE, *patterns]), re.IGNORECASE)

    def quote(self, text: str) -> str:
        line = " ".join(self._secret.sub("***", text[:_LONGEST_SEARCH]).split())
        return f"{line[:_LONGEST_QUOTE]}..." if len(line) > _LONGEST_QUOTE else line
