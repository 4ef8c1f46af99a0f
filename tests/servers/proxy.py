"""A TCP proxy that injects network faults."""

import asyncio
import contextlib
import threading

from .ports import free_port


class TcpProxy:
    """Forwards `address` to `target` ("host:port") from a thread of its own, until closed."""

    def __init__(self, target, port=None, on_exit=None):
        self.target = target
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._on_exit = on_exit
        self._listener = None
        self._streams = set()
        self._flowing = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.heal()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        if self._on_exit:
            self._on_exit()

    def cut(self):
        """Drop every connection, and refuse new ones."""
        self._run(self._cut())

    def stall(self):
        """Keep connections open and accept new ones, but hold back all bytes."""
        self._run(self._listen(flowing=False))

    def heal(self):
        """End a cut or a stall. Bytes that were held back arrive late."""
        self._run(self._listen(flowing=True))

    def close(self):
        if self._loop.is_closed():
            return
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    async def _listen(self, flowing):
        if flowing:
            self._flowing.set()
        else:
            self._flowing.clear()
        self._listener = self._listener or await asyncio.start_server(self._serve, "127.0.0.1", self.port)

    async def _cut(self):
        if self._listener:
            self._listener.close()
            self._listener = None
        await asyncio.sleep(0.01)  # Lets connections that were just accepted reach _serve.
        for stream in self._streams:
            stream.transport.abort()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _serve(self, from_client, to_client):
        streams = {to_client}
        self._streams |= streams
        with contextlib.suppress(OSError, asyncio.CancelledError):
            host, port = self.target.rsplit(":", 1)
            from_server, to_server = await asyncio.open_connection(host, int(port))
            streams.add(to_server)
            self._streams |= streams
            await asyncio.gather(self._pump(from_client, to_server), self._pump(from_server, to_client))
        self._streams -= streams
        for stream in streams:
            stream.close()

    async def _pump(self, reader, writer):
        with contextlib.suppress(OSError):
            while data := await reader.read(1 << 16):
                await self._flowing.wait()
                writer.write(data)
                await writer.drain()
        await self._flowing.wait()
        writer.close()
