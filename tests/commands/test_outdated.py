"""The one rule: what `reproduce --outdated` runs again, and what `verify` then says."""

import json
import os
import re
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from paperlib import __version__
from paperlib.reporting.runs import inputs, records

SAVE = "import pathlib; pathlib.Path(out_dir, '{}.csv').write_text(str(value), 'utf-8')"
BOOK = {
    "library": ["from paperlib.smoothing import smooth_abs\nvalue = smooth_abs(0, 1)"],
    "reader": ["value = open('data/number.txt', encoding='utf-8').read()", "print(value)"],
}


class Checkout:
    """A copy of the library, with a book of two quick notebooks."""

    def __init__(self, root):
        self.root, self.environment = root, {}

    def command(self, *words):
        variables = os.environ | {"PYTHONPATH": str(self.root), "PYTHONIOENCODING": "utf-8"}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, "-m", "paperlib", *words]
        return dict(args=command, cwd=self.root, env=variables | self.environment, encoding="utf-8")

    def run(self, *words):
        return subprocess.run(**self.command(*words), capture_output=True)

    def make(self, *words):
        """The notebooks that ran."""
        self.made = self.run("reproduce", "--outdated", "--out", "figures", "--in-place", *words)
        return sorted(re.findall(r"(\w+) \.\.\.$", self.made.stdout, re.M))

    def says(self, name):
        self.verified = self.run("verify", "figures")
        return re.search(rf"^{name} +(.*)", self.verified.stdout, re.M)[1]

    def write(self, name, *sources):
        cells = [*map(new_code_cell, ['size = 1\nout_dir = ""', *sources, SAVE.format(name)])]
        cells[0].metadata.tags = ["parameters"]
        nbformat.write(new_notebook(cells=cells), self.root / f"notebooks/{name}.ipynb")

    def edit(self, file, old, new):
        """The file keeps its date."""
        before, text = (path := self.root / file).stat(), path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new), "utf-8")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture(scope="module")
def published(tmp_path_factory, root):
    book = Checkout(tmp_path_factory.mktemp("published"))
    shutil.copytree(root / "paperlib", book.root / "paperlib")
    for folder in ("notebooks", "data", "tests/references"):
        (book.root / folder).mkdir(parents=True)
    (book.root / "data/number.txt").write_text("7", "utf-8")
    for name, sources in BOOK.items():
        book.write(name, *sources)
    assert book.make() == sorted(BOOK)
    for name in BOOK:
        run = records.read(book.root / "figures" / records.RERUN, name)
        text = records.as_text({key: run[key] for key in records.PARTS})
        (book.root / f"tests/references/{name}.json").write_text(text, "utf-8")
    return book.root


@pytest.fixture
def book(published, tmp_path):
    """Each test thus also shows that a checkout may be moved."""
    return Checkout(shutil.copytree(published, tmp_path / "moved"))


def test_dates_prose_outputs_ids_and_unused_code_are_no_inputs(book):
    notebook = nbformat.read(path := book.root / "notebooks/reader.ipynb", 4)
    for number, cell in enumerate(notebook.cells):
        cell.update(id=str(number), outputs=[], source=cell.source + "\n")
    notebook.cells += [new_markdown_cell("A note."), new_code_cell("")]
    nbformat.write(notebook, path)
    book.edit("paperlib/commands/site/build.py", "import os", "import os  # edited")
    for file in book.root.rglob("*"):
        file.touch()
    assert book.make() == []
    assert book.made.stdout.endswith("agrees with the book in 2 of 2 notebooks.\n")
    book.run("reproduce", "reader", "--out", "figures", "--in-place")
    assert book.says("reader") == "agrees"


@pytest.mark.parametrize(
    ("file", "old", "new", "name"),
    [
        ("paperlib/smoothing.py", "2 * mu", "3 * mu", "library"),  # the old bytecode looks fresh
        ("data/number.txt", "7", "8", "reader"),
        ("notebooks/reader.ipynb", "print(value)", "print(value * 2)", "reader"),
    ],
)
def test_an_edit_outdates_its_readers_alone_and_takes_effect(book, file, old, new, name):
    compile_it = [sys.executable, "-m", "compileall", "-fq", book.root / "paperlib/smoothing.py"]
    subprocess.run(compile_it, check=True)
    book.edit(file, old, new)
    assert book.says(name) == f"out of date ({file} has changed)"
    *_, advice, last = book.verified.stdout.splitlines()
    assert "`make figures`" in advice and "agree" not in last
    assert book.make() == [name]
    assert re.search(f"^{name} +differs", book.made.stdout, re.M)


def test_what_a_worker_reads_or_a_notebook_names_elsewhere_is_an_input(book, tmp_path):
    (far := tmp_path / "far.txt").write_text("1", "utf-8")
    book.write(
        "mine",
        "from joblib.externals.loky import get_reusable_executor as pool",
        "value = pool(1).submit(lambda: __import__('paperlib.composite').__name__).result()",
        f"open({str(far)!r}).close()",
    )
    assert book.make() == ["mine"]
    book.edit("paperlib/composite.py", "import numpy", "import  numpy")
    far.unlink()
    assert book.says("mine") == f"out of date ({far} is gone; paperlib/composite.py has changed)"


def test_no_two_processes_share_a_trace_and_a_torn_line_is_passed_over(book, tmp_path):
    trace = inputs.Trace(book.root / "notebooks/reader.ipynb", {}, book.root / "data", tmp_path)
    for name in ("number.txt", "absent.txt"):
        code = f"open({str(book.root / 'data' / name)!r})"
        subprocess.run([sys.executable, "-c", code], env=os.environ | trace.environment)
    _, second = (tmp_path / "trace").iterdir()
    with second.open("a", encoding="utf-8") as file:
        file.write('[0, "fi')
    files = trace.inputs([], inputs.Today(tmp_path))["files"]
    assert {"(results)/number.txt", "(results)/absent.txt"} <= files.keys()


def test_another_version_of_a_package_that_it_imported_is_a_change(book):
    (fake := book.root / "traitlets-0.1.dist-info").mkdir()
    (fake / "METADATA").write_text("Name: traitlets\nVersion: 0.1\n", "utf-8")
    assert re.fullmatch(r"out of date \(traitlets [\d.]+ is now 0.1\)", book.says("reader"))


def test_a_tag_that_may_change_the_run_is_an_input(book):
    book.edit("notebooks/reader.ipynb", '"parameters"', '"parameters", "hide-input"')
    assert book.says("reader") == "agrees"
    book.edit("notebooks/reader.ipynb", "hide-input", "skip-execution")
    assert book.says("reader").startswith("out of date")


def test_a_lost_or_altered_file_comes_back(book):
    (book.root / "figures/reader.csv").write_text("7.0", "utf-8")  # the same number
    assert book.says("reader") == "out of date (reader.csv was altered)"
    assert book.make() == ["reader"]
    for remove in (lambda folder: (folder / "manifest.json").unlink(), shutil.rmtree):
        remove(book.root / "figures")
        assert book.make() == sorted(BOOK)
    assert (book.root / "figures/reader.csv").read_text("utf-8") == "7"


def test_a_run_with_other_parameters_or_a_damaged_record_is_made_again(book):
    assert book.make("reader", "-p", "size", "2") == ["reader"]
    assert "other parameters: size = 2" in book.made.stdout
    (book.root / "figures/.rerun/library.json").write_text("{", "utf-8")
    assert book.make() == sorted(BOOK)
    assert book.says("reader") == "agrees"


def test_a_failure_stops_no_other_notebook_and_outlasts_an_earlier_success(book):
    shutil.copy(book.root / "data/number.txt", book.root / "kept")
    (book.root / "data/number.txt").unlink()
    (book.root / "notebooks/broken.ipynb").write_text("<<<<<<< HEAD", "utf-8")
    book.write("then", "value = 1")
    assert book.make() == ["broken", "reader", "then"]
    assert book.made.returncode == 1
    assert book.made.stderr.endswith("What failed: broken, reader\n")
    assert (book.root / "figures/then.csv").exists()
    (book.root / "kept").rename(book.root / "data/number.txt")
    assert re.match(r"failed \(reader.ipynb failed in cell 2.*FileNotFound", book.says("reader"))
    assert book.verified.returncode == 1
    assert "    versions: " in book.verified.stdout
    assert "agree" not in book.verified.stdout.splitlines()[-1]
    assert book.make() == ["broken", "reader"]


def test_neither_a_namesake_nor_a_duplicate_stands_for_a_chapter(book):
    shutil.copy(book.root / "notebooks/reader.ipynb", book.root / "reader.ipynb")
    book.edit("notebooks/reader.ipynb", "print(value)", "1 / 0")
    book.run("reproduce", "reader.ipynb", "--out", "figures", "--in-place")
    assert "another notebook of that name" in book.says("reader")
    shutil.copy(book.root / "notebooks/library.ipynb", book.root / "notebooks/copy.ipynb")
    assert book.make("copy", "library") == ["copy"]
    assert "writes library.csv, which belongs to library" in book.made.stderr


def test_a_killed_run_has_failed(book):
    command = book.command("reproduce", "reader", "--out", "figures", "--in-place")
    with subprocess.Popen(**command, stdout=subprocess.DEVNULL) as process:
        while not list(book.root.glob("figures/.staging-*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert book.says("reader").startswith("failed (it was interrupted")
    assert book.make() == ["reader"]
    assert not list(book.root.glob("figures/.staging-*"))


def test_markets_that_come_or_go_are_a_change(book):
    book.environment = dict(PAPERLIB_DATA="", PAPERLIB_CACHE="none")
    book.write(
        "reader",
        "from paperlib import datasets\nfrom paperlib.reporting import Outputs",
        "value = Outputs(out_dir, datasets.load_markets()) and 1",
    )
    assert book.make() == ["reader"]
    assert "PAPERLIB_OFFLINE is set" in book.made.stdout
    assert book.says("reader").startswith("synthetic")
    assert "agree" not in book.verified.stdout.splitlines()[-1]
    rows = "".join(f"2020-01-{day},{day},{day + 9}\n" for day in range(10, 22))
    (book.root / "data/csi300.csv").write_text(f"date,A,B\n{rows}", "utf-8")
    assert book.says("reader") == "out of date (the market data have changed: csi300 is new)"
    book.environment["PAPERLIB_PUBLIC_ONLY"] = "1"
    assert book.make() == []


def test_the_record_of_an_earlier_release_is_compared_but_cannot_agree(book):
    run = json.loads((path := book.root / "figures/.rerun/reader.json").read_bytes())
    kept = {key: run[key] for key in (*records.PARTS, "outputs", "in_place", "platform")}
    kept["versions"]["paperlib"] = "0.4.0"
    path.write_text(records.as_text(kept), "utf-8")
    release = f"out of date (it is a run of paperlib 0.4.0, and this is {__version__}"
    assert book.says("reader") == f"{release}; no difference from the book was found)"
    book.edit("figures/reader.csv", "7", "8")
    assert (book.says("reader"), book.verified.returncode) == (f"{release})", 1)
    assert book.make() == ["reader"]


def test_the_installation_s_own_sitecustomize_still_runs(book):
    (book.root / "sitecustomize.py").write_text("MINE = 7", "utf-8")
    book.write("reader", "from sitecustomize import MINE as value", "print(value)")
    assert book.make() == ["reader"]
    assert book.says("reader") == "agrees"


def test_what_a_run_wrote_is_no_input_wherever_it_lies(book):
    book.environment = dict(HOME=str(book.root), XDG_CACHE_HOME="", MPLCONFIGDIR="")
    book.write(
        "reader",
        "import os, tempfile, uuid, matplotlib.pyplot as plt\nvalue = uuid.uuid4().hex",
        "os.listdir('data'), os.listdir()\nplt.title(value), plt.savefig('mine.png')",
        "with tempfile.TemporaryDirectory(dir='data') as folder:\n"
        "    os.listdir(folder)\n"
        "    with open(f'{folder}/a', 'w') as file: file.write(value)\n"
        "    os.replace(f'{folder}/a', 'data/b')",
        "open('data/b').read(), os.makedirs('data', exist_ok=True), open('data/number.txt')",
    )
    assert (book.make(), book.made.returncode) == (["reader"], 0)
    assert book.make() == []
    book.edit("data/number.txt", "7", "8")
    assert book.says("reader") == "out of date (data/number.txt has changed)"


def test_each_way_to_list_a_folder_reads_its_names_and_an_import_does_not(book, tmp_path):
    ways = ["os.listdir(p)", "list(p.iterdir())", "list(p.glob('*'))", "list(os.walk(p))"]
    ways += ["sys.path.insert(0, str(p)); import colorsys"]
    code = "import os, sys, pathlib"
    for k, way in enumerate(ways):
        (book.root / f"data/{k}").mkdir()
        code += f"\np = pathlib.Path({str(book.root / 'data')!r}, '{k}'); {way}"
    trace = inputs.Trace(book.root / "notebooks/reader.ipynb", {}, book.root / "data", tmp_path)
    subprocess.run([sys.executable, "-c", code], env=os.environ | trace.environment, check=True)
    files = trace.inputs([], inputs.Today(tmp_path))["files"]
    assert [f"(results)/{k}" in files for k in range(5)] == [True] * 4 + [False]


def test_a_module_beside_the_notebook_is_imported_and_is_an_input(book):
    (book.root / "notebooks/helper.py").write_text("value = 7", "utf-8")
    (book.root / "notebooks/colorsys.py").write_text("1 / 0", "utf-8")  # Python's own comes first
    book.write("reader", "import colorsys\nfrom helper import value", "print(value)")
    assert (book.make(), book.says("reader")) == (["reader"], "agrees")
    book.edit("notebooks/helper.py", "7", "8")
    assert book.says("reader") == "out of date (notebooks/helper.py has changed)"


def test_a_reader_s_notebook_is_reported_and_says_nothing_of_the_book(book):
    book.write("mine", "undefined_name")
    book.write("other", "value = 1")
    assert (book.make(), book.made.returncode) == (["mine", "other"], 1)
    assert book.says("mine").startswith("failed") and book.says("other") == "ran"
    assert book.verified.returncode == 0
    assert book.verified.stdout.endswith("agrees with the book in 2 of 2 notebooks.\n")
