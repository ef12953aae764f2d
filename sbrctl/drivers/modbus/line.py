"""One Modbus connection or serial port, shared by the devices on it.

pymodbus makes and checks the frames and drives the port. Its client is not used: that takes a late
RTU reply for the next one, accepts a short reply, and does not say why a connection failed.
"""

import asyncio
import contextlib
import os
import socket
import struct
from collections import defaultdict
from collections.abc import Callable

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import create_serial_connection

from sbrctl.config.io.devices import Device
from sbrctl.drivers.errors import Garbled, Refused, Silent, Unreachable
from sbrctl.drivers.modbus.reply_matching import ReplyMatcher, barrier, shape

EXCEPTIONS = {
    1: "it does not offer this function",
    2: "it has no such address",
    3: "it does not accept this value or count",
    4: "it reports a failure of its own",
    6: "it is busy",
}
GATEWAY_EXCEPTIONS = (10, 11)
LONGEST_FRAME = 260
RESET_ON_CLOSE = struct.pack("HH" if os.name == "nt" else "ii", 1, 0)

Frame = tuple[int, int, bytes]  # device id, transaction, PDU


class _Connection(asyncio.Protocol):
    def __init__(self, framer: FramerRTU | FramerSocket, deliver: Callable[[Frame], None]) -> None:
        self.transport: asyncio.Transport
        self.lost = False
        self.heard = 0
        self.changed = asyncio.Event()
        self._framer, self._deliver = framer, deliver
        self._buffer = b""

    def send(self, device_id: int, transaction: int, request: bytes) -> None:
        if not transaction:
            self._buffer = b""  # in RTU, what is left of a broken frame would swallow the next
        self.heard = 0
        self.transport.write(self._framer.encode(request, device_id, transaction))

    def data_received(self, data: bytes) -> None:
        self.heard += len(data)
        self._buffer = (self._buffer + data)[-4 * LONGEST_FRAME :]
        while self._buffer:
            used, device_id, transaction, reply = self._framer.decode(self._buffer)
            if not used:
                break
            self._buffer = self._buffer[used:]
            if reply:
                self._deliver((device_id, transaction, reply))
        self.changed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost = True
        self.changed.set()


class Line:
    """Requests and replies are PDUs. One request is out at a time, and none is repeated."""

    def __init__(self, settings: Device) -> None:
        self._settings = settings
        self._rtu = settings.framing == "rtu"
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(is_server=False))
        self._connection: _Connection | None = None
        self._turn = asyncio.Lock()
        self._matchers: defaultdict[int, ReplyMatcher] = defaultdict(ReplyMatcher)
        self._transaction = 0
        self._awaited: tuple[int, object] | None = None
        self._reply: bytes | None = None

    async def exchange(
        self, device_id: int, request: bytes, timeout_s: float, urgent: bool = False
    ) -> bytes:
        """The checked reply. An `urgent` request goes out even where it cannot be confirmed."""
        async with self._turn:
            connection = await self._connect(timeout_s)
            try:
                async with asyncio.timeout(timeout_s):
                    while self._rtu and self._matchers[device_id].lookalikes(request):
                        await self._ask(connection, device_id, barrier(request))
            except TimeoutError:
                if urgent and request not in self._matchers[device_id].lookalikes(request):
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(timeout_s):
                            await self._ask(connection, device_id, request)
                raise self._gave_up(connection, timeout_s) from None
            try:
                async with asyncio.timeout(timeout_s):
                    reply = await self._ask(connection, device_id, request)
            except TimeoutError:
                if self._reply is None:
                    raise self._gave_up(connection, timeout_s) from None
                reply = self._reply  # it was this computer that was late
            return _checked(request, reply)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.transport.abort()
            self._connection = None

    async def _connect(self, timeout_s: float) -> _Connection:
        if self._connection is not None and not self._connection.lost:
            return self._connection
        settings, loop = self._settings, asyncio.get_running_loop()
        connection = _Connection(self._framer, self._receive)
        try:
            async with asyncio.timeout(timeout_s):
                if settings.serial:
                    connection.transport, _ = await create_serial_connection(
                        loop,
                        lambda: connection,
                        settings.serial,
                        baudrate=settings.baud,
                        bytesize=8,
                        parity=settings.parity,
                        stopbits=settings.stop_bits,
                    )
                else:
                    connection.transport, _ = await loop.create_connection(
                        lambda: connection, str(settings.host), settings.port
                    )
        except Exception as error:  # pyserial also raises ValueError and termios.error
            raise Unreachable(f"cannot be reached: {_why(error)}") from None
        self._connection = connection
        return connection

    async def _ask(self, connection: _Connection, device_id: int, request: bytes) -> bytes:
        self._awaited = self._reply = None
        if self._settings.serial:
            # Frames are told apart by 3.5 characters of silence.
            await asyncio.sleep(max(3.5 * 11 / self._settings.baud, 0.00175))
        self._transaction = self._framer.next_transaction_id(self._transaction)
        mark = self._matchers[device_id].add(request) if self._rtu else self._transaction
        self._awaited = (device_id, mark)
        if not connection.lost:
            connection.send(device_id, self._transaction, request)
        while self._reply is None:
            if connection.lost:
                raise Silent("closed the connection")
            connection.changed.clear()
            await connection.changed.wait()
        return self._reply

    def _receive(self, frame: Frame) -> None:
        device_id, transaction, reply = frame
        mark = self._matchers[device_id].credit(reply) if self._rtu else transaction
        if self._awaited is None or self._reply is not None:
            return
        # Whichever request an exception answers, the present one yields no value from it.
        refusal = self._rtu and reply[0] & 0x80 and device_id == self._awaited[0]
        if refusal or (device_id, mark) == self._awaited:
            self._reply = reply

    def _gave_up(self, connection: _Connection, timeout_s: float) -> Silent:
        if not self._settings.serial:
            # Reset, so that the kernel does not deliver an old setpoint when the cable is back.
            with contextlib.suppress(OSError):
                stream = connection.transport.get_extra_info("socket")
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
            self.close()
        if connection.heard:
            return Silent("sent a reply that was garbled, cut short or late")
        return Silent(f"did not answer within {timeout_s:g} s")


def _checked(request: bytes, reply: bytes) -> bytes:
    if reply[0] & 0x80 and len(reply) == 2:
        if reply[1] in GATEWAY_EXCEPTIONS:
            raise Silent("did not answer, says the gateway")
        raise Refused(f"refused: {EXCEPTIONS.get(reply[1], f'exception {reply[1]}')}")
    start = shape(request)
    if not reply.startswith(start) or len(reply) != (5 if request[0] > 4 else 2 + start[1]):
        raise Garbled("sent a reply that was garbled or cut short")
    return reply


def _why(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "the connection timed out"
    if isinstance(error, socket.gaierror):
        return "the host name is not known"
    if "exclusively lock" in str(error):
        return "another program has the port open"
    number = getattr(error, "errno", None)
    return os.strerror(number).lower() if number else str(error)
