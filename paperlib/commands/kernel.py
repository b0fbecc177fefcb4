"""The kernel that runs a notebook: this Python's, with none of the reader's own settings."""

import os
import socket
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.output_widget import OutputWidget

# nbclient sends an output widget's state on the socket on which it awaits the cell's reply. That
# can use up ZeroMQ's one signal that the reply has come, and the run then hangs for good.
OutputWidget.send = lambda *_, **__: None  # type: ignore[method-assign]

_START_UP = (
    # On a busy machine, tornado can log a harmless race as the kernel shuts down.
    "__import__('logging').getLogger('tornado').setLevel('CRITICAL')",
    # Imports and figures make many objects and little garbage: this saves a tenth of a short run.
    "__import__('gc').set_threshold(50_000)",
)
# JupyterLab starts a kernel in the notebook's folder, which then stands for "" on the path.
_IMPORT_BESIDE = (
    "(lambda path, folder: path.insert([*path, ''].index(''), folder))"
    "(__import__('sys').path, __import__('os').environ['PAPERLIB_BESIDE'])"
)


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


def manager(
    scratch: Path, beside: Path | None, variables: Mapping[str, str], cancelled: threading.Event
) -> type[AsyncKernelManager]:
    """The class for nbclient. The kernel also imports from the folder `beside`, if there is one.

    Otherwise it imports exactly what this process would, so that a digest taken here holds there.
    """
    environment = impersonal_environment(scratch) | dict(variables)
    arguments = ["--log-level=CRITICAL"]  # its chatter about transports is no concern of the user's
    arguments += [f"--IPKernelApp.exec_lines={line}" for line in _START_UP]
    if beside:
        environment["PAPERLIB_BESIDE"] = str(beside)
        arguments.append(f"--IPKernelApp.exec_lines={_IMPORT_BESIDE}")
    else:
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        arguments.append("--IPKernelApp.ignore_cwd=True")

    class Client(AsyncKernelClient):
        async def is_alive(self) -> bool:
            # Once the run is cancelled the kernel looks dead, and nbclient cleans up.
            return not cancelled.is_set() and await super().is_alive()

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # Start this interpreter, even if the user has registered another kernel as python3.
            specs = KernelSpecManager(kernel_dirs=[])
            options |= private_transport(scratch)
            super().__init__(kernel_spec_manager=specs, client_factory=Client, **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            options["extra_arguments"] = [*options.get("extra_arguments", []), *arguments]
            options["env"] = environment
            await super().start_kernel(**options)

    return Manager
