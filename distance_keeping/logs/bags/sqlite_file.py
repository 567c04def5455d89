"""The SQLite files of ROS 2 bags."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing

from distance_keeping.logs.bags.batch import Channel, Message
from distance_keeping.logs.bags.sqlite_salvage import is_cut_off, salvage
from distance_keeping.logs.bags.storage import Storage, text

# Damage in the schema can make SQLite's own message undecodable.
_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError)


class SqliteFile(Storage):
    format = "SQLite"
    signature = b"SQLite format 3\x00"

    def indexed_counts(self) -> dict[Channel, int] | None:
        with closing(self._connect()) as database:
            channels = self._channels(database)
            if self._is_cut_off():
                return None
            try:
                rows = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
            except _ERRORS:
                return None
        if channels and not rows.keys() <= channels.keys():
            self.note("has messages of an undeclared topic; they are left out")
        counts: Counter[Channel] = Counter()
        for number, channel in channels.items():
            counts[channel] += rows.get(number, 0)
        return counts

    def pieces(self, wanted: Collection[Channel] | None) -> Iterator[Message]:
        with closing(self._connect()) as database:
            channels = {
                number: channel
                for number, channel in self._channels(database).items()
                if wanted is None or channel in wanted
            }
            if not channels:
                return
            data = "x''" if wanted is None else "ifnull(CAST(data AS BLOB), x'')"
            query = (
                f"SELECT rowid, topic_id, ifnull(CAST(timestamp AS INTEGER), 0), {data} "
                f"FROM messages WHERE topic_id IN ({','.join(map(str, channels))}) ORDER BY rowid"
            )
            last = 0
            if self._is_cut_off():
                fault = f"is cut off at byte {self.path.stat().st_size:,}"
            else:
                try:
                    for row, number, time_ns, payload in database.execute(query):
                        last = row
                        yield channels[number], time_ns, payload
                    return
                except _ERRORS:
                    fault = f"is damaged after message {last:,}"
        self.note(f"{fault}; every message that is still whole is used")
        for row, number, time_ns, payload in salvage(self.path):
            if row > last and number in channels:
                yield channels[number], time_ns, payload

    def _is_cut_off(self) -> bool:
        # The pages that a file lacks may be waiting in its write-ahead log.
        has_log = self.path != self.name and self.name.with_name(f"{self.name.name}-wal").exists()
        return is_cut_off(self.path) and not has_log

    def _connect(self) -> sqlite3.Connection:
        # `immutable` keeps SQLite from putting lock and log files beside the input. Only our own
        # copy of a file is opened without it, so that its write-ahead log is played back.
        is_copy = self.path != self.name
        uri = self.path.resolve().as_uri() + ("" if is_copy else "?mode=ro&immutable=1")
        database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        database.text_factory = text
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        return database

    def _channels(self, database: sqlite3.Connection) -> dict[int, Channel]:
        try:
            rows = database.execute("SELECT rowid, name, type, serialization_format FROM topics")
            return {number: Channel.of(*(str(x or "") for x in names)) for number, *names in rows}
        except _ERRORS:
            self.note("has no readable table of topics: it is damaged, or is not a ROS 2 bag")
            return {}
