"""No notebook run may hang: a reply is never lost, and a silent kernel is told from a slow one."""

import asyncio
import os
import tempfile
import time

import nbformat
import pytest
import zmq.asyncio
from jupyter_client.session import Session
from nbformat.v4 import new_code_cell, new_notebook

from paperlib.commands import execution, kernel

# Both leave the kernel idle: one drops this cell's reply, the other never reads the next request.
DROP_REPLY = """
session = get_ipython().kernel.session
session.send = lambda stream, kind, *a, send=session.send, **k: (
    {"content": {"status": "ok"}} if kind == "execute_reply" else send(stream, kind, *a, **k)
)
"""
GO_DEAF = "get_ipython().kernel.shell_handlers['execute_request'] = lambda *_: None"


def notebook(folder, *sources):
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources))), folder / "toy.ipynb")
    return folder / "toy.ipynb"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(kernel, "PATIENCE", 3)


def test_a_reply_is_read_even_if_a_send_used_up_its_signal():
    async def exchange():
        session = Session()
        with (
            zmq.asyncio.Context() as context,
            context.socket(zmq.PAIR) as near,
            zmq.Context.shadow(context.underlying).socket(zmq.PAIR) as far,
        ):
            near.linger = far.linger = 0
            near.connect(f"tcp://127.0.0.1:{far.bind_to_random_port('tcp://127.0.0.1')}")
            channel = kernel.Channel(near, session)
            channel.watch = kernel.IdleWatch()
            channel.send(session.msg("execute_request", {}))
            far.recv_multipart()
            waiting = asyncio.ensure_future(channel.get_msg())
            await asyncio.sleep(0.1)
            session.send(far, "execute_reply", {})
            time.sleep(0.1)  # the event loop is kept from running, as on a busy machine
            channel.send(session.msg("comm_msg", {}))
            return await asyncio.wait_for(waiting, 30)

    assert asyncio.run(exchange())["msg_type"] == "execute_reply"


def test_a_slow_cell_is_left_to_run(tmp_path, capsys):
    path = notebook(tmp_path, "import time; time.sleep(5); print('done')")
    assert execution.execute(path, {}, {}).cells[0].outputs[0].text == "done\n"
    assert capsys.readouterr().err == ""


def test_the_kernel_s_transport_logs_nothing(tmp_path):
    path = notebook(tmp_path, "import logging; logging.getLogger('tornado.general').error('race')")
    assert execution.execute(path, {}, {}).cells[0].outputs == []


@pytest.mark.skipif(os.name != "posix", reason="needs Unix sockets")
@pytest.mark.parametrize(("folder", "transport"), [("short", "ipc"), ("long" * 30, "tcp")])
def test_a_kernel_takes_no_tcp_port_unless_it_must(tmp_path, monkeypatch, folder, transport):
    with tempfile.TemporaryDirectory(prefix=folder) as scratch:
        monkeypatch.setattr(tempfile, "tempdir", scratch)
        path = notebook(tmp_path, "print(get_ipython().kernel.parent.transport)")
        assert execution.execute(path, {}, {}).cells[0].outputs[0].text == f"{transport}\n"


def test_a_silent_kernel_is_replaced(tmp_path, capsys):
    once = f"import os\nif not os.path.exists(flag := {str(tmp_path / 'flag')!r}):"
    path = notebook(tmp_path, f"{once}\n    os.mkdir(flag)\n    {GO_DEAF}", "print('done')")
    assert execution.execute(path, {}, {}).cells[1].outputs[0].text == "done\n"
    assert "went idle without answering; trying once more" in capsys.readouterr().err


def test_a_second_silence_is_an_error(tmp_path):
    with pytest.raises(RuntimeError, match=r"(?s)toy\.ipynb failed in cell 2.*idle without answer"):
        execution.execute(notebook(tmp_path, "1", DROP_REPLY, "2"), {}, {})


def test_a_dead_kernel_is_not_called_silent(tmp_path):
    with pytest.raises(RuntimeError, match=r"cell 2 \(import os.*\n.*the kernel died"):
        execution.execute(notebook(tmp_path, "1", "import os; os._exit(1)", "3"), {}, {})
