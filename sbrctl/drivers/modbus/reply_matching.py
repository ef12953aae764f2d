"""Which request an RTU reply belongs to.

An RTU reply carries no request number, so a late one looks like the answer to the next request.
But a device answers in order. A reply is therefore credited to the oldest open request that it
fits, and closes all before that. A request that an open one could be mistaken for waits until a
read of another shape, a barrier, has been answered.
"""

import struct
import time
from dataclasses import dataclass, field

LATEST_REPLY_S = 30.0


@dataclass(eq=False)
class Entry:
    request: bytes
    sent: float = field(default_factory=time.monotonic)


def shape(request: bytes) -> bytes:
    """How the reply to a request begins: its function, then its byte count or its echo."""
    function, count = request[0], int.from_bytes(request[3:5])
    if function > 4:
        return request[:5]
    return bytes([function, (count + 7) // 8 if function <= 2 else 2 * count])


def barrier(request: bytes) -> bytes:
    """A read near `request` whose reply has another shape. An exception serves as well."""
    function, address, count = struct.unpack(">BHH", request[:5])
    if function in (5, 15):
        return struct.pack(">BHH", 1, 0, 1)
    if function in (6, 16):
        return struct.pack(">BHH", 3, address, 1)
    if function <= 2:
        return struct.pack(">BHH", function, address, 1 if count > 8 else 9)
    return struct.pack(">BHH", function, address, 1 if count == 2 else 2)


class ReplyMatcher:
    """One device's unanswered requests, oldest first."""

    def __init__(self) -> None:
        self._open: list[Entry] = []

    def add(self, request: bytes) -> Entry:
        self._open.append(Entry(request))
        return self._open[-1]

    def lookalikes(self, request: bytes) -> list[bytes]:
        """Open requests whose reply could pass for this one's."""
        horizon = time.monotonic() - LATEST_REPLY_S
        self._open = [entry for entry in self._open if entry.sent > horizon]
        return [entry.request for entry in self._open if shape(entry.request) == shape(request)]

    def credit(self, reply: bytes) -> Entry | None:
        for index, entry in enumerate(self._open):
            if reply.startswith(shape(entry.request)) or reply[0] == entry.request[0] | 0x80:
                del self._open[: index + 1]
                return entry
        return None
