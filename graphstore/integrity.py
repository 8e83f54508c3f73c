"""The faults of a graph file that SQL alone can find."""

import sqlite3
from collections import Counter
from collections.abc import Iterator

from zeroscape.graphstore.reader import Reader

_MOST_MESSAGES = 10
_RULES = {
    "the ids of the vertices have gaps": "SELECT count(*) != coalesce(max(id), 0) FROM vertices",
    "the ids of the edges have gaps": "SELECT count(*) != coalesce(max(id), 0) FROM edges",
    "a vertex's point has the wrong length": "SELECT count(*) FROM vertices WHERE length(x) != 8 * :n",
    "a vertex is not at its system's level": """
        SELECT count(*) FROM vertices JOIN systems ON systems.id = system WHERE systems.level != vertices.level""",
    "a zero is missing from the table of coordinates": """
        SELECT count(*) FROM vertices WHERE level = 0 AND id NOT IN (SELECT vertex FROM coordinates)""",
    "an edge's peak is below one of its ends": """
        SELECT count(*) FROM edges JOIN vertices a ON a.id = source JOIN vertices b ON b.id = target
        WHERE peak < max(a.g, b.g)""",
}


def faults(reader: Reader) -> Iterator[str]:
    execute = reader._execute
    try:
        for (message,) in execute(f"PRAGMA integrity_check({_MOST_MESSAGES})").fetchall():
            if message != "ok":
                yield f"SQLite: {message}"
        dangling = Counter((table, parent) for table, _, parent, _ in execute("PRAGMA foreign_key_check"))
        for (table, parent), count in dangling.items():
            yield f"{table} has {count:,} references to {parent} that do not exist"
        yield from (fault for fault, sql in _RULES.items() if execute(sql, {"n": reader.n}).fetchone()[0])
    except sqlite3.DatabaseError as error:
        yield f"SQLite: {error}"


def coordinate_columns(reader: Reader) -> list[tuple[float, ...]]:
    """The copy of level 0 that SQL users read: a vertex's id and then its point, in the order of the ids."""
    return reader._execute("SELECT * FROM coordinates ORDER BY vertex").fetchall()
