"""The kernel that runs a notebook."""

import os
import tempfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from paperlib.commands import execution


def notebook(folder, *sources):
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources))), folder / "toy.ipynb")
    return folder / "toy.ipynb"


def test_nothing_is_sent_to_the_kernel_while_a_reply_is_awaited(tmp_path):
    """An output widget's state would be, and that send can swallow the reply's signal."""
    path = notebook(
        tmp_path,
        "import ipywidgets\nheard = []\nwidget = ipywidgets.Output()\n"
        "widget.comm.on_msg(heard.append)",
        "with widget:\n    print('inside', flush=True)",
        "print(len(heard))",
    )
    assert execution.execute(path, {}, {}).cells[2].outputs[0].text == "0\n"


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


def test_a_dead_kernel_is_named(tmp_path):
    with pytest.raises(RuntimeError, match=r"cell 2 \(import os.*\n.*the kernel died"):
        execution.execute(notebook(tmp_path, "1", "import os; os._exit(1)", "3"), {}, {})
