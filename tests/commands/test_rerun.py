"""A rerun loses nothing, and gives every reader the same result."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from unittest.mock import Mock

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from playground import BOOK

from paperlib.commands import notebook_files
from paperlib.reporting import parameters, scorecard


def save(path, *sources):
    cells = list(map(new_code_cell, sources))
    cells[0].metadata.tags = ["parameters"]
    path.parent.mkdir(exist_ok=True)
    kernelspec = {"name": "python3", "language": "python", "display_name": "Python 3"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernelspec}), path)
    return path


def printed(path):
    cells = nbformat.read(path, 4).cells
    return "".join(o.get("text", "") for cell in cells for o in cell.get("outputs", []))


@pytest.fixture
def run(tmp_path):
    def command(*arguments, **environment):
        return subprocess.run(
            [sys.executable, "-m", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"} | environment,
            capture_output=True,
            encoding="utf-8",
        )

    return command


def test_an_edit_during_the_run_is_kept_and_leaves_the_notebook_out_of_date(cli, tmp_path):
    edited = save(tmp_path / "edited.ipynb", "mine = 1").read_bytes()
    save(tmp_path / "a.ipynb", "x = 1", "import shutil; shutil.copy('edited.ipynb', 'a.ipynb')")
    save(tmp_path / "b.ipynb", "x = 1")
    done = cli("reproduce", "a.ipynb", "b.ipynb", "--out", "out", "--in-place")
    assert done.returncode == 1
    assert "a.ipynb or the library was edited" in done.stderr
    assert (tmp_path / "a.ipynb").read_bytes() == edited
    assert done.stderr.endswith("What failed: a\n")


def test_an_executed_copy_replaces_only_an_earlier_copy(cli, tmp_path):
    source = save(tmp_path / "notebooks/mine.ipynb", "runs = 20")
    before, namesake = source.read_bytes(), save(tmp_path / "other/mine.ipynb", "runs = 5")
    for path in (source, namesake):
        refused = cli("reproduce", path, "--out", ".", "-p", "runs", 2)
        assert (refused.returncode, source.read_bytes()) == (1, before)
        assert "mine.ipynb" in refused.stderr and "another --out" in refused.stderr
    assert [cli("reproduce", source, "--out", "out").returncode for _ in range(2)] == [0, 0]
    assert cli("reproduce", "out/notebooks/mine.ipynb", "--out", "out").returncode == 1


def test_personal_settings_reach_neither_reproduce_nor_nbval(cli, run, tmp_path, root):
    path = save(
        tmp_path / "toy.ipynb",
        "x = 1",
        "import matplotlib, numpy\nprint(numpy.array([1 / 3]), matplotlib.rcParams['text.usetex'])",
    )
    (startup := tmp_path / "ipython/profile_default/startup").mkdir(parents=True)
    (startup / "0.py").write_text("import numpy; numpy.set_printoptions(precision=2)", "utf-8")
    (tmp_path / "rc").write_text("text.usetex: True", "utf-8")
    mine = {
        "IPYTHONDIR": str(tmp_path / "ipython"),
        "PYTHONSTARTUP": str(startup / "0.py"),
        "MATPLOTLIBRC": str(tmp_path / "rc"),
    }
    assert cli("reproduce", path, "--out", "out", "--in-place", **mine).returncode == 0
    assert printed(path) == "[0.33333333] False\n"
    shutil.copy(root / "conftest.py", tmp_path)
    assert "2 passed" in run("pytest", "--nbval", "--nbval-current-env", path, **mine).stdout


def test_the_style_overrules_a_matplotlibrc_in_the_current_folder(cli, tmp_path):
    assert cli("reproduce", "lemma_2_3", "--out", "a").returncode == 0
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nsavefig.bbox: tight", "utf-8")
    assert cli("reproduce", "lemma_2_3", "--out", "b").returncode == 0
    assert len({(tmp_path / out / "lemma_2_3.png").read_bytes() for out in "ab"}) == 1


def test_an_unwritable_home_and_a_missing_locale_enter_no_notebook(cli, run, tmp_path, root):
    (blocked := tmp_path / "home").touch()  # a file in the folder's place stops even root
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], str(blocked))
    machine = folders | {"LC_ALL": "xx_XX.UTF-8", "MPLCONFIGDIR": ""}
    source = root / "notebooks/lemma_2_3.ipynb"
    assert cli("reproduce", source, "--out", "out", **machine).returncode == 0
    assert run("papermill", source, "plain.ipynb", **machine).returncode == 0
    for executed in ("out/notebooks/lemma_2_3.ipynb", "plain.ipynb"):
        assert printed(tmp_path / executed) == printed(source)
    assert run("pytest", "--nbval", "--nbval-current-env", source, **machine).returncode == 0


def test_what_a_notebook_prints_before_it_checks_its_parameters_stays(cli, tmp_path):
    check = "from paperlib.reporting import check_parameters\ncheck_parameters(globals())"
    path = save(tmp_path / "toy.ipynb", "x = 1", f"print('mine')\n{check}")
    assert cli("reproduce", path, "--out", "out", "--in-place").returncode == 0
    assert printed(path) == "mine\n"


def test_plain_papermill_gives_the_right_values_or_names_the_parameter(run, tmp_path):
    path = save(
        tmp_path / "toy.ipynb",
        'flag = True\nrows = 10**5\ntaus = [0.5]\nname = ""',
        "from paperlib.reporting import check_parameters\ncheck_parameters(globals())",
        "print([flag, rows, taus, name], 1 / rows)",
    )

    def papermill(*words):
        options = [w for pair in zip(words[::2], words[1::2], strict=True) for w in ("-p", *pair)]
        return run("papermill", path, "out.ipynb", *options)

    assert papermill("flag", "false", "rows", "1e3", "taus", "[1, 0.5]", "name", 7).returncode == 0
    assert printed(tmp_path / "out.ipynb") == "[False, 1000, [1.0, 0.5], '7'] 0.001\n"
    for name, value, message in [
        ("flag", "maybe", "parameter flag takes a value like True"),
        ("row", 3, "unknown parameter 'row'"),
        ("rows", 0, "The parameters that were set: rows = 0"),
    ]:
        failed = papermill(name, value)
        assert failed.returncode == 1
        assert message in failed.stderr


@pytest.mark.parametrize(
    ("edit", "options", "notice"),
    [
        ("", ["-p", "h", "0.5", "-p", "x0", "[-0.8, -0.7]", "-p", "out_dir", "out"], ""),
        ("", ["-p", "h", "0.25"], "This run has h = 0.25 in place of 0.5."),
        ("\nx0 = (0, 0)", [], "This run has x0 = (0, 0) in place of [-0.8, -0.7]."),
    ],
)
def test_a_chapter_says_when_its_text_is_of_other_parameters(
    run, root, tmp_path, edit, options, notice
):
    notebook = nbformat.read(root / "notebooks/proposition_2_1.ipynb", 4)
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "code"][:2]
    notebook.cells[0].source += edit
    nbformat.write(notebook, tmp_path / "in.ipynb")
    assert run("papermill", "in.ipynb", "out.ipynb", *options).returncode == 0
    said = "".join(o.text for o in nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs)
    assert said.partition("\n")[0] == notice


DECLARED = "flag = True  # a switch\nrows = 100  # how many"
INJECTED, MISSPELT = '# Parameters\nflag = "false"\n', "# Parameters\nrow = 3\n"


@pytest.mark.parametrize(
    ("cells", "outcome"),
    [
        ([DECLARED, INJECTED, "check", INJECTED], False),
        ([DECLARED, INJECTED, "check"], False),
        ([DECLARED, "rows", INJECTED, "flag", "other = 3", "1 +"], False),
        (["flag = 'no'", DECLARED, INJECTED], False),
        (["other = 3", f"# Parameters\n{DECLARED}"], True),
        ([f"# Parameters\n{DECLARED}", INJECTED], False),
        (["# Parameters\nflag = True\nrows = 100\n", INJECTED], False),
        ([INJECTED, DECLARED], True),
        ([DECLARED, INJECTED, "check", "flag = 'mine'"], "mine"),
        ([DECLARED, MISSPELT, INJECTED], False),
        ([DECLARED, MISSPELT, DECLARED], True),
        ([DECLARED, f"{INJECTED[:-1]}  # mine"], False),
        ([DECLARED, INJECTED, "# Parameters\nrows = 5\n"], False),
        ([DECLARED, MISSPELT, "rows"], "unknown parameter 'row'; choose from: flag, rows"),
    ],
)
def test_the_check_of_the_parameters_allows_cells_in_any_order(cells, outcome):
    namespace = {"In": [""], "get_ipython": Mock()}
    try:
        for cell in [*cells, "check"]:
            namespace["In"].append(cell)
            if cell == "check":
                parameters.check_parameters(namespace)
            with suppress(SyntaxError, NameError):
                exec(cell, namespace)
    except ValueError as error:
        namespace["flag"] = str(error)
    assert namespace["flag"] == outcome


@pytest.mark.parametrize("path", BOOK, ids=lambda path: path.stem)
def test_each_notebook_checks_its_parameters_before_it_uses_them(path):
    second = [cell for cell in notebook_files.read(path).cells if cell.cell_type == "code"][1]
    statements = [line for line in second.source.splitlines()[1:] if line and "import" not in line]
    has_no_fixed_text = path.stem in ("index", "your_own_prices")
    chapter = f'out = start_chapter(globals(), "{path.stem}")'
    assert statements[0] == ("check_parameters(globals())" if has_no_fixed_text else chapter)
    for name, default in notebook_files.defaults(path).items():
        assert repr(parameters.typed(name, str(default), default)) == repr(default)


@pytest.mark.parametrize(
    ("given", "default"), [("0.5", [0.1]), ("['a']", [0.1]), (2.5, 1), ("nan", 0.1), (1, True)]
)
def test_a_value_of_another_type_is_refused(given, default):
    with pytest.raises(ValueError, match="parameter x takes"):
        parameters.typed("x", given, default)


def test_a_date_is_no_sum_and_a_large_number_keeps_its_digits():
    assert parameters.typed("x", "2026-12", None) == "2026-12"
    assert parameters.typed("x", "1e23", 1) == 10**23


def test_a_parameters_cell_may_do_arithmetic_and_a_mistake_names_its_line(cli, tmp_path):
    path = save(tmp_path / "toy.ipynb", "a = 1\nrows = 2 * 10**5")
    assert cli("reproduce", path, "--out", "out", "-p", "a", "2**3").returncode == 0
    manifest = json.loads((tmp_path / "out/manifest.json").read_bytes())
    assert manifest["notebooks"]["toy"]["parameters"] == {"a": 8, "rows": 200_000}
    refused = cli("reproduce", save(path, "a = 1\nrows = int(1e5)"), "--out", "out")
    assert "line 2 of the parameters cell, `rows = int(1e5)`" in refused.stderr


def test_the_index_finds_the_verdicts_from_any_folder(tmp_path, monkeypatch, root):
    monkeypatch.chdir(tmp_path)
    assert scorecard.results_folder("../figures") == str(root / "figures")
    with pytest.raises(ValueError, match="results_dir = 'empty' holds no verdicts"):
        scorecard.results_folder("empty")


def test_the_tests_download_the_markets_and_can_insist_on_them(run, tmp_path, root, server):
    if any((root / "data").glob("indtrack*")):
        pytest.skip("data/ holds market data, which cannot be hidden")
    shutil.copy(root / "conftest.py", tmp_path)
    command = "pytest", "--nbval", "--nbval-current-env", save(tmp_path / "toy.ipynb", "x = 1")
    url, requested = server
    bare = dict(
        PAPERLIB_DATA="", PAPERLIB_CACHE="cache", PAPERLIB_DATA_URL=url, no_proxy="127.0.0.1"
    )
    assert "validated on the SYNTHETIC market only" in run(*command, **bare).stdout
    assert requested == []
    refused = run(*command, **bare, PAPERLIB_OFFLINE="0", PAPERLIB_REQUIRE_DATA="1")
    assert refused.returncode == pytest.ExitCode.USAGE_ERROR
    assert "404" in refused.stderr
    assert "/indtrack1.txt" in requested
