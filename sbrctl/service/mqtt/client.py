"""aiomqtt's client, made safe against a broker that goes away just as we write."""

from typing import Any

import aiomqtt


class Client(aiomqtt.Client):
    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt 2.5 watches the socket's number one turn of the loop later, open or not.

        That logs a traceback at best; at worst the number belongs to another socket by then.
        """

        def flush() -> None:
            try:
                client.loop_write()
            except Exception as error:  # whoever awaits the client hears of it
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch_if_open() -> None:
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), flush)

        self._loop.call_soon_threadsafe(watch_if_open)
