"""A kernel connection that loses no reply, and notices a kernel that is idle but owes one."""

import math
import os
import socket
import threading
from collections.abc import Mapping
from pathlib import Path
from queue import Empty
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

PATIENCE = 20.0  # seconds; even on a loaded machine, an idle kernel answers within a few
POLL = 0.25
SILENCE = "the kernel went idle without answering"
# On a busy machine, tornado can log a harmless race as the kernel shuts down.
_QUIET = "--IPKernelApp.exec_lines=__import__('logging').getLogger('tornado').setLevel('CRITICAL')"
# Imports and figures make many objects and little garbage: this saves a tenth of a short notebook.
_SELDOM_COLLECT = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(50_000)"
# JupyterLab starts a kernel in the notebook's folder, which then stands for "" on the path.
_BESIDE = (
    "--IPKernelApp.exec_lines=(lambda path, folder: path.insert([*path, ''].index(''), folder))"
    "(__import__('sys').path, __import__('os').environ.get('PAPERLIB_BESIDE', ''))"
)
_StockChannel: Any = AsyncKernelClient.shell_channel_class.default_value  # renamed in version 8


class IdleWatch:
    """Tells silence from slowness by the kernel's own word: a cell at work has said "busy"."""

    def __init__(self) -> None:
        self._at_work_on: set[str] = set()
        self._heard = False
        self._idle_polls = 0

    def hear(self, message: dict[str, Any]) -> None:
        self._heard, self._idle_polls = True, 0
        if message["msg_type"] == "status":
            request = message["parent_header"].get("msg_id")
            if message["content"]["execution_state"] == "busy":
                self._at_work_on.add(request)
            else:
                self._at_work_on.discard(request)

    def miss_reply(self) -> None:
        # Polls are counted, not the clock, so that time spent suspended does not count.
        self._idle_polls += self._heard and not self._at_work_on

    @property
    def silent(self) -> bool:
        return self._idle_polls * POLL >= PATIENCE


class Channel(_StockChannel):
    """Waits in short polls, because the wake-up for a message can be lost.

    nbclient sends an output widget's state on the shell socket while it awaits the cell's reply
    there. That send bypasses asyncio, and uses up ZeroMQ's one signal that the reply has come.
    """

    watch: IdleWatch
    carries_replies = False

    async def get_msg(self, timeout: float | None = None) -> dict[str, Any]:
        left = math.inf if timeout is None else timeout
        while True:
            try:
                message = await super().get_msg(min(left, POLL))
            except Empty:
                if self.carries_replies:
                    self.watch.miss_reply()
                if (left := left - POLL) <= 0:
                    raise
            else:
                self.watch.hear(message)
                return message


def impersonal_environment(scratch: Path) -> dict[str, str]:
    """The environment, less the reader's own settings for IPython, matplotlib and warnings."""
    (scratch / "matplotlibrc").touch()
    personal = {"MPLBACKEND", "PYTHONSTARTUP", "PYTHONWARNINGS", "PYTHONWARNDEFAULTENCODING"}
    blank = {"IPYTHONDIR": str(scratch), "MATPLOTLIBRC": str(scratch / "matplotlibrc")}
    quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # or an older kernel talks of its debugger
    return {k: v for k, v in os.environ.items() if k not in personal} | blank | quiet


def private_transport(scratch: Path) -> dict[str, str]:
    """A manager's options for sockets in this folder; none where it cannot hold them.

    A TCP port is chosen a second or more before the kernel binds it, and may be taken by then.
    """
    if os.name != "posix":
        return {}
    try:
        with socket.socket(socket.AF_UNIX) as trial:
            trial.bind(str(scratch / "socket-trial"))
    except OSError:  # the path is too long, or the file system has no sockets
        return {}
    return {"transport": "ipc", "ip": str(scratch / "socket")}


def watched_manager(
    watch: IdleWatch, cancelled: threading.Event, scratch: Path, variables: Mapping[str, str]
) -> type[AsyncKernelManager]:
    """The class for nbclient, to which a silent or cancelled kernel looks dead: it cleans up."""

    class Client(AsyncKernelClient):
        async def is_alive(self) -> bool:
            return not (watch.silent or cancelled.is_set()) and await super().is_alive()

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # Start this interpreter, even if the user has registered another kernel as python3.
            specs = KernelSpecManager(kernel_dirs=[])
            options |= private_transport(scratch)
            super().__init__(kernel_spec_manager=specs, client_factory=Client, **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # The kernel's chatter about transports and its shutdown is no concern of the user's.
            arguments = [*options.pop("extra_arguments", []), "--log-level=CRITICAL"]
            arguments += [_QUIET, _SELDOM_COLLECT, _BESIDE]
            options["env"] = {**impersonal_environment(scratch), **variables}
            await super().start_kernel(extra_arguments=arguments, **options)

        def client(self, **options: Any) -> Any:
            client: Any = super().client(**options)
            client.shell_channel_class = client.iopub_channel_class = Channel
            client.shell_channel.watch = client.iopub_channel.watch = watch
            client.shell_channel.carries_replies = True
            return client

    return Manager
