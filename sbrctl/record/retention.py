"""Deleting old readings, where storage.retention_days asks for it."""

import sqlite3

CHUNK = 5000


def trim(connection: sqlite3.Connection, days: float) -> None:
    """Delete up to CHUNK ticks, and only those before an anchor, so that what is left replays.

    Age is on the controller's clock: a wall clock set to the wrong year deletes nothing.
    """
    found = connection.execute(
        "SELECT point.id, point.after_tick FROM checkpoints AS point "
        "JOIN ticks ON ticks.id = point.after_tick WHERE kind = 'anchor' AND set_aside IS NULL "
        "AND ticks.time_s <= (SELECT time_s FROM ticks ORDER BY id DESC LIMIT 1) - ? "
        "ORDER BY point.id DESC LIMIT 1",
        (days * 86400,),
    ).fetchone()
    if found is None:
        return
    anchor, tick = found
    connection.execute("DELETE FROM checkpoints WHERE id < ? AND set_aside IS NULL", (anchor,))
    connection.execute(
        "DELETE FROM ticks WHERE id < min(?, (SELECT min(id) FROM ticks) + ?)", (tick, CHUNK)
    )
