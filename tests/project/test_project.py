"""Pins, layers and installation."""

import ast
import importlib.metadata
import json
import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import paperlib
from paperlib.reporting.runs import tracer

LAYERS = [
    "__version__ _arguments _bundled _download _files _indtrack _stops _record _search_docs",
    "smoothing stationarity search composite censored portfolio datasets reconstruction",
    "extras prices reporting cli __init__ __main__",
]


def pins(lines):
    found = [Requirement(line) for line in lines if re.match(r"\w", line)]
    return {
        r.name.lower(): next(iter(r.specifier)).version
        for r in found
        if not r.marker or r.marker.evaluate()
    }


def test_the_pins_and_environment_yml_are_in_step(root):
    pinned = pins((root / "requirements.txt").read_text("utf-8").splitlines())
    pip = yaml.safe_load((root / "environment.yml").read_text("utf-8"))["dependencies"][-1]["pip"]
    assert "-r requirements.txt" in pip
    assert pins(pip).items() <= pinned.items()
    pinned |= pins((root / "benchmarks/requirements.txt").read_text("utf-8").splitlines())
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pinned[requirement.name.lower()] in requirement.specifier


def test_an_install_leaves_the_packages_of_colab_s_kernel_alone(root):
    colab = pins((root / "tests/project/colab.txt").read_text("utf-8").splitlines())
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [r for r in map(Requirement, project["dependencies"]) if r.name in colab]
    assert len(wanted) == len(colab)
    assert [str(r) for r in wanted if colab[r.name] not in r.specifier] == []


def test_one_version_everywhere(cli, root):
    assert cli("--version").stdout.split() == ["paperlib", paperlib.__version__]
    assert yaml.safe_load((root / "CITATION.cff").read_bytes())["version"] == paperlib.__version__


def test_each_library_that_we_import_is_declared(root):
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {canonicalize_name(Requirement(line).name) for line in project["dependencies"]}
    providers = importlib.metadata.packages_distributions()
    for path in [*root.glob("paperlib/**/*.py"), *root.glob("notebooks/*.ipynb")]:
        for name in re.findall(
            r'^[ "]*(?:from (\w+)[\w.]* import|import (\w+))', path.read_text("utf-8"), re.M
        ):
            if (module := "".join(name)) not in {*sys.stdlib_module_names, "paperlib"}:
                assert declared & {*map(canonicalize_name, providers[module])}, (path, module)


@pytest.mark.parametrize(
    ("failing", "tried", "says"),
    [
        ("nothing", 1, ""),
        ("-m uv", 2, ""),
        ("requirements.txt", 3, "the ranges of pyproject.toml were used"),
        ("cvxpy", 1, "cvxpy cannot be installed, so its tests will skip"),
        ("--editable", 3, "choose another Python"),
    ],
)
def test_the_installer_falls_back_to_pip_and_then_to_the_ranges(
    root, capsys, monkeypatch, failing, tried, says
):
    install, commands = runpy.run_path(root / ".ci/install.py")["install"], []

    def run(*command):
        commands.append(" ".join(command))
        return subprocess.CompletedProcess(command, int(failing in commands[-1]), "", "")

    install.__globals__["run"], stopped = run, ""
    monkeypatch.chdir(root)
    try:
        install(["test"])
    except SystemExit as error:
        stopped = str(error)
    assert sum(".[test]" in command for command in commands) == tried
    assert bool(stopped) == (failing == "--editable")
    message = stopped + capsys.readouterr().err
    assert says in message if says else not message


def test_imports_run_one_way(root):
    order = " ".join(LAYERS).split()
    for path in root.glob("paperlib/**/*.py"):
        own = path.relative_to(root / "paperlib").parts[0].removesuffix(".py")
        # The forwards and the optional CSI300 file import an extra, but only inside a block.
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("paperlib"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    lazy = name == "extras" and node not in tree.body
                    assert lazy or order.index(name) <= order.index(own), f"{path} imports {name}"


def test_imports_between_the_folders_of_reporting_run_one_way(root):
    order = ["_results", "_comparison", "the helpers", "sliders", "_runner", "_web"]
    folders = {path.parent.name for path in root.glob("paperlib/reporting/*/__init__.py")}
    assert folders == set(order) - {"the helpers"}

    def rank(name):
        return order.index(name if name in folders else "the helpers")

    for path in root.glob("paperlib/reporting/**/*.py"):
        own = path.relative_to(root / "paperlib/reporting").parts[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("paperlib.reporting"):
                for name in node.module.split(".")[2:3] or [alias.name for alias in node.names]:
                    assert rank(name) <= rank(own), f"{path} imports {name}"


def test_the_solvers_load_no_data_or_plotting_library():
    code = "import paperlib, sys; print({'pandas', 'matplotlib', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8") == "set()\n"


def test_the_paper_s_modules_load_no_extra():
    code = (
        f"import sys; from paperlib import {', '.join(LAYERS[1].split())}\n"
        "from paperlib.reporting import Outputs, use_style\n"
        "datasets.load_markets('data1')\n"
        "print([name for name in sys.modules if 'paperlib.extras' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8") == "[]\n"


def test_the_paper_s_notebooks_use_no_extra(root):
    extras = r"paperlib\.(extras|prices|adaptive)|\b(read_prices|backtest|scipy_method)\(|"
    extras += r"paperlib\.minimize|from paperlib import .*minimize"
    using = [
        path.stem
        for path in sorted(root.glob("notebooks/*.ipynb"))
        if re.search(extras, "\n".join(tracer.code(json.loads(path.read_bytes()))))
    ]
    assert using == ["your_own_prices", "your_own_problem"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(cli, tmp_path, root, source):
    copy = tmp_path / "copy"
    for name in ("paperlib", "notebooks", "data", "docs", "tests/references"):
        shutil.copytree(
            root / name, copy / name, ignore=shutil.ignore_patterns("indtrack*", "csi300*")
        )
    (copy / "figures").mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "figures/claims.md"):
        shutil.copy(root / name, copy / name)
    pip, offline = (
        [sys.executable, "-m", "pip", "-q"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, copy], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
            subprocess.run([*git, *command], check=True)
        package = f"git+{copy.as_uri()}"
    subprocess.run([*pip, "install", *offline, "--target", tmp_path / "site", package], check=True)
    shutil.rmtree(copy)
    assert (tmp_path / "site/paperlib/bundle/notebooks/index.ipynb").exists()
    notebooks = ["table_4_3", "your_own_prices", "-p", "data_sets", "data1", "-p", "seeds", "1"]
    notebooks += ["-p", "test_seeds", "1"]
    command, made = {
        "wheel": (["site"], "docs/library.html"),
        "git": (["reproduce", *notebooks], "table_4_3*.tex"),
    }[source]
    run = cli(*command, "--out", "out", PYTHONPATH=str(tmp_path / "site"))
    assert run.returncode == 0, run.stderr
    assert list((tmp_path / "out").glob(made))
    assert source == "wheel" or re.search("^your_own_prices +agrees", run.stdout, re.M)
