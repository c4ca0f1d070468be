"""Finding trades by any of their ids. Each is found once, as the close that last decided its outcome left it."""

from services.dashboard.index import searchable
from services.dashboard.queries import STANDING, BadCursorError, Index, ItemRow, Page, from_hex

MOST_COUNTED = 5000  # a short text may match the whole book, and a total would then cost a pass over it
_LAST_CHARACTER = chr(0x10FFFF)
# A trade with several ids that match is taken at the first of them, on whichever page that falls.
_MATCHES = f"""SELECT name, key, ({STANDING.format(key="names.key")}) AS item FROM names
    WHERE (name, key) > (:name, :key) AND name <= :last AND item IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM names AS other WHERE other.key = names.key AND other.name >= :first AND other.name < names.name)
    ORDER BY name, key LIMIT :limit"""


class Matches:
    """The trades with an id that starts with `text`. A whole id finds only its own trades."""

    def __init__(self, index: Index, text: str) -> None:
        self._index, self._first = index, searchable(text)
        is_whole = index.db.execute("SELECT 1 FROM names WHERE name = ?", [self._first]).fetchone()
        self._last = self._first if is_whole else self._first + _LAST_CHARACTER

    def page(self, limit: int, after: str = "") -> Page:
        try:
            start = from_hex(after).decode().split("\0", 1) if after else [self._first, ""]
        except UnicodeDecodeError:
            raise BadCursorError from None
        if len(start) != 2 or not start[0].startswith(self._first):
            raise BadCursorError
        found = self._after(*start, limit=limit + 1)
        cursor = "\0".join(found[limit - 1][:2]).encode().hex() if len(found) > limit else None
        return Page(self._index.rows([item for *_, item in found[:limit]]), cursor)

    def all(self) -> list[ItemRow] | None:
        """None if there are too many."""
        found = self._after(self._first, "", limit=MOST_COUNTED + 1)
        return None if len(found) > MOST_COUNTED else self._index.rows([item for *_, item in found])

    def _after(self, name: str, key: str, *, limit: int) -> list[tuple[str, str, int]]:
        given = {"first": self._first, "last": self._last, "name": name, "key": key, "limit": limit}
        return self._index.all_rows(_MATCHES, given, "name, key, item") if self._first else []
