"""The one rule: what `reproduce --outdated` runs again, and what `verify` then says."""

import os
import re
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from paperlib.reporting.runs import digests, records

SAVE = "import pathlib; pathlib.Path(out_dir, '{}.csv').write_text(str(value), 'utf-8')"
BOOK = {
    "library": ["from paperlib.smoothing import smooth_abs\nvalue = smooth_abs(0, 1)"],
    "reader": ["value = open('data/number.csv', encoding='utf-8').read()", "print(value)"],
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

    def write(self, name, *sources, parameters="size = 1"):
        cells = [*map(new_code_cell, [f'{parameters}\nout_dir = ""', *sources, SAVE.format(name)])]
        cells[0].metadata.tags = ["parameters"]
        nbformat.write(new_notebook(cells=cells), self.root / f"notebooks/{name}.ipynb")

    def publish(self, name):
        """Make it a chapter of the book, as it last ran."""
        run = records.read(self.root / "figures" / records.RERUN, name)
        record = {key: run[key] for key in records.PARTS}
        record["code"] = digests.of_code(self.root / f"notebooks/{name}.ipynb")
        (self.root / f"tests/references/{name}.json").write_text(records.as_text(record), "utf-8")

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
    (book.root / "data/number.csv").write_text("7", "utf-8")
    for name, sources in BOOK.items():
        book.write(name, *sources)
    book.make(*BOOK)
    for name in BOOK:
        book.publish(name)
    assert book.make() == sorted(BOOK)
    return book.root


@pytest.fixture
def book(published, tmp_path):
    """Each test thus also shows that a checkout may be moved."""
    return Checkout(shutil.copytree(published, tmp_path / "moved"))


def test_dates_prose_and_ids_are_no_inputs(book):
    notebook = nbformat.read(path := book.root / "notebooks/reader.ipynb", 4)
    for number, cell in enumerate(notebook.cells):
        cell.update(id=str(number), source=cell.source + "\n")
    notebook.cells += [new_markdown_cell("A note."), new_code_cell("")]
    nbformat.write(notebook, path)
    for file in ("data/README.md", "paperlib/.DS_Store", "notebooks/helper.py"):
        (book.root / file).write_text("new", "utf-8")
    for file in book.root.rglob("*"):
        file.touch()
    assert book.make() == []
    assert book.made.stdout.endswith("agrees with the book in 2 of 2 notebooks.\n")


@pytest.mark.parametrize(
    ("file", "old", "new", "part", "name"),
    [
        ("paperlib/smoothing.py", "2 * mu", "3 * mu", "the library", "library"),
        ("data/number.csv", "7", "8", "a table in data/", "reader"),
    ],
)
def test_a_change_of_an_input_takes_effect(book, file, old, new, part, name):
    compile_it = [sys.executable, "-m", "compileall", "-fq", book.root / "paperlib/smoothing.py"]
    subprocess.run(compile_it, check=True)  # after the edit, this bytecode still looks fresh
    book.edit(file, old, new)
    assert book.says(name) == f"out of date ({part} has changed)"
    *_, advice, last = book.verified.stdout.splitlines()
    assert "`make figures`" in advice and "agree" not in last
    assert book.verified.returncode == 1
    assert book.make() == sorted(BOOK)
    assert re.search(f"^{name} +differs", book.made.stdout, re.M)


def test_an_edited_chapter_always_runs_and_confirms_nothing_until_it_is_restored(book):
    edit = "print(value)", "print(__import__('os').environ['VALUE'])"
    book.edit("notebooks/reader.ipynb", *edit)
    for value in "78":
        book.environment["VALUE"] = value
        assert book.make() == ["reader"]
        assert re.search("^reader +edited", book.made.stdout, re.M)
        assert ("yours: 8" in book.made.stdout) == (value == "8")
        assert "does not confirm" in book.made.stdout.splitlines()[-1]
    book.edit("notebooks/reader.ipynb", *reversed(edit))
    assert book.says("reader") == "out of date (its code has changed)"


def test_an_executed_copy_that_was_only_saved_again_stays_current(book):
    command = "reproduce", "reader", "--outdated", "--out", "out"
    book.run(*command)
    book.edit("out/notebooks/reader.ipynb", '"id": "', '"id": "new')
    assert "reader ..." not in book.run(*command).stdout
    assert book.run("verify", "out").returncode == 0


def test_outputs_that_are_not_the_run_s_are_made_again(book):
    book.edit("notebooks/reader.ipynb", r'"7\n"', r'"4711\n"')
    assert "the outputs in reader.ipynb are not those of the run" in book.says("reader")
    assert book.make() == ["reader"]
    assert "4711" not in (book.root / "notebooks/reader.ipynb").read_text("utf-8")


def test_another_version_of_a_package_that_one_of_ours_requires_is_a_change(book):
    (fake := book.root / "traitlets-0.1.dist-info").mkdir()
    (fake / "METADATA").write_text("Name: traitlets\nVersion: 0.1\n", "utf-8")
    assert book.says("reader") == "out of date (Python or a package has changed)"


def test_a_tag_that_may_change_the_run_is_an_input(book):
    book.edit("notebooks/reader.ipynb", '"parameters"', '"parameters", "hide-input"')
    assert book.says("reader") == "agrees"
    book.edit("notebooks/reader.ipynb", "hide-input", "skip-execution")
    assert book.says("reader").startswith("edited")


def test_a_lost_or_altered_file_comes_back(book):
    (book.root / "figures/reader.csv").write_text("7.0", "utf-8")  # the same number
    assert book.says("reader") == "out of date (reader.csv was altered)"
    assert book.make() == ["reader"]
    for remove in (lambda folder: (folder / "manifest.json").unlink(), shutil.rmtree):
        remove(book.root / "figures")
        assert book.make() == sorted(BOOK)
    assert (book.root / "figures/reader.csv").read_text("utf-8") == "7"


def test_a_run_with_other_parameters_or_a_damaged_record_is_made_again(book):
    assert book.make("reader", "-p", "size", "1") == []
    for _ in range(2):
        assert book.make("reader", "-p", "size", "2") == ["reader"]
    assert "other parameters: size = 2" in book.made.stdout
    (book.root / "figures/.rerun/library.json").write_text("{", "utf-8")
    assert book.make() == sorted(BOOK)
    assert book.says("reader") == "agrees"


def test_a_failure_stops_no_other_notebook_and_outlasts_an_earlier_success(book):
    shutil.copy(book.root / "data/number.csv", book.root / "kept")
    (book.root / "data/number.csv").unlink()
    (book.root / "notebooks/broken.ipynb").write_text("<<<<<<< HEAD", "utf-8")
    book.write("then", "value = 1")
    assert book.make("broken", "reader", "then") == ["broken", "reader", "then"]
    assert book.made.returncode == 1
    assert book.made.stderr.endswith("What failed: broken, reader\n")
    assert (book.root / "figures/then.csv").exists()
    (book.root / "kept").rename(book.root / "data/number.csv")
    assert re.match(r"failed \(reader.ipynb failed in cell 2.*FileNotFound", book.says("reader"))
    assert book.verified.returncode == 1
    assert "    versions: " in book.verified.stdout
    assert "agree" not in book.verified.stdout.splitlines()[-1]
    assert book.make(*BOOK) == ["reader"]


def test_neither_a_namesake_nor_a_duplicate_stands_for_a_chapter(book):
    shutil.copy(book.root / "notebooks/reader.ipynb", book.root / "reader.ipynb")
    book.edit("notebooks/reader.ipynb", "print(value)", "1 / 0")
    book.run("reproduce", "reader.ipynb", "--out", "figures", "--in-place")
    assert book.says("reader").startswith("edited")
    shutil.copy(book.root / "notebooks/library.ipynb", book.root / "notebooks/copy.ipynb")
    assert book.make("notebooks/copy.ipynb", "library") == ["copy"]
    assert "writes library.csv, which belongs to library" in book.made.stderr


def test_a_killed_run_has_failed_and_leaves_nothing_behind(book):
    before = sorted(book.root.glob("figures/**/*"))
    command = book.command("reproduce", "reader", "--out", "figures", "--in-place")
    with subprocess.Popen(**command, stdout=subprocess.DEVNULL) as process:
        while not records.read(book.root / "figures/.rerun", "reader")["failure"]:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert book.says("reader").startswith("failed (it was interrupted")
    assert book.make() == ["reader"]
    assert sorted(book.root.glob("figures/**/*")) == before


def test_markets_that_come_or_go_are_a_change_for_the_chapters_that_use_them(book):
    book.environment = dict(PAPERLIB_DATA="", PAPERLIB_CACHE="none")
    load = "import paperlib\nvalue = len(paperlib.reporting.Outputs(out_dir).load_markets('all'))"
    book.write("reader", load, parameters='data_sets = "all"')
    book.make()
    book.publish("reader")
    assert book.make() == ["reader"]
    assert "PAPERLIB_OFFLINE is set" in book.made.stdout
    assert book.says("reader").startswith("synthetic")
    assert "agree" not in book.verified.stdout.splitlines()[-1]
    rows = "".join(f"2020-01-{day},{day},{day + 9}\n" for day in range(10, 22))
    (book.root / "data/csi300.csv").write_text(f"date,A,B\n{rows}", "utf-8")
    assert book.says("reader") == "out of date (the market data have changed)"
    assert book.says("library") == "agrees"
    book.environment["PAPERLIB_PUBLIC_ONLY"] = "1"
    assert book.make() == []


def test_only_a_notebook_that_always_runs_imports_from_beside_it(book):
    (book.root / "notebooks/helper.py").write_text("value = 7", "utf-8")
    (book.root / "notebooks/colorsys.py").write_text("1 / 0", "utf-8")  # Python's own comes first
    book.write("reader", "import colorsys\nfrom helper import value", "print(value)")
    assert (book.make(), book.made.returncode) == (["reader"], 0)
    book.publish("reader")
    assert (book.make(), book.made.returncode) == (["reader"], 1)
    assert "No module named 'helper'" in book.made.stderr


def test_a_chapter_runs_on_the_library_that_was_digested_and_not_on_one_that_is_near(book):
    (elsewhere := book.root / "elsewhere").mkdir()
    (elsewhere / "scipy.py").write_text("1 / 0", "utf-8")
    book.write("library", "import scipy\nvalue = 1")
    book.make()
    book.publish("library")
    command = book.command("reproduce", "library", "--out", "out")
    command["args"].insert(1, "-P")  # as the installed command
    done = subprocess.run(**command | {"cwd": elsewhere}, capture_output=True)
    assert re.search("^library +agrees", done.stdout, re.M), done.stderr


def test_a_reader_s_notebook_runs_whenever_it_is_named_and_says_nothing_of_the_book(book):
    book.write("mine", "undefined_name")
    book.write("other", "value = 1")
    before = (book.root / "notebooks/other.ipynb").read_bytes()
    assert (book.make(), book.made.returncode) == ([], 0)
    assert (book.root / "notebooks/other.ipynb").read_bytes() == before
    assert re.search("Left alone.*mine, other.*\n.*reproduce NAME --out", book.made.stdout)
    assert (book.make("mine", "other"), book.made.returncode) == (["mine", "other"], 1)
    assert book.make("other") == ["other"]
    assert book.says("mine").startswith("failed") and book.says("other").startswith("ran")
    assert book.verified.returncode == 0
    assert book.verified.stdout.endswith("agrees with the book in 2 of 2 notebooks.\n")
