"""The environment in which make runs. No test here installs a package."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make")

# In place of .ci/install.py: it links the checkout, as an editable install does.
INSTALLER = """
import os, pathlib, sys, sysconfig
root = pathlib.Path(__file__).resolve().parents[1]
if os.environ.get("NO_NETWORK"):
    sys.exit("no network")
pathlib.Path(sysconfig.get_path("purelib"), "paperlib.pth").write_text(str(root), "utf-8")
print("installed", *sys.argv[1:])
"""
# In place of the command.
COMMAND = """
import pathlib, sys
print("verified", sys.prefix, pathlib.Path(__file__).resolve().parents[1], sep="\\n")
"""


@pytest.fixture
def checkout(tmp_path, root):
    folder = tmp_path.resolve() / "first copy"
    for name in ("paperlib", ".ci"):
        shutil.copytree(root / name, folder / name)
    for name in ("Makefile", "requirements.txt"):
        shutil.copy(root / name, folder)
    project = "[project]\ndependencies = []\n[project.optional-dependencies]\nlab = ['jupyter']"
    for name, text in {
        "pyproject.toml": project,
        ".ci/install.py": INSTALLER,
        "paperlib/__init__.py": "",
        "paperlib/__main__.py": COMMAND,
    }.items():
        (folder / name).write_text(text, "utf-8")
    return folder


@pytest.fixture
def active(tmp_path):
    """An empty environment, which is first on make's PATH."""
    venv.create(tmp_path / "active", symlinks=True)
    return tmp_path.resolve() / "active"


@pytest.fixture
def make(active):
    def run(folder, *words, succeeds=True, **variables):
        done = subprocess.run(
            ["make", "-s", *words],
            cwd=folder,
            env={"PATH": f"{active}/bin{os.pathsep}{os.environ['PATH']}"} | variables,
            capture_output=True,
            encoding="utf-8",
        )
        assert (done.returncode == 0) == succeeds, done.stderr
        return done.stdout.splitlines()

    return run


def activate(active, checkout):
    subprocess.run([active / "bin/python", checkout / ".ci/install.py"], check=True)


def test_an_active_environment_serves_only_the_checkout_that_it_has(make, active, checkout):
    activate(active, checkout)
    assert make(checkout, "figures")[-3:] == ["verified", str(active), str(checkout)]
    assert not (checkout / ".venv").exists()
    second = shutil.copytree(checkout, checkout.with_name("second"))
    assert make(second, "verify")[-2:] == [str(second / ".venv"), str(second)]


def test_a_copied_or_moved_checkout_gets_an_environment_of_its_own(make, checkout):
    make(checkout, "verify")
    assert make(checkout, "verify")[0] == "verified"  # nothing is installed twice
    copied = shutil.copytree(checkout, checkout.with_name("copied"), symlinks=True)
    for folder in (copied, checkout.rename(checkout.with_name("moved"))):
        (folder / ".venv/mine").touch()
        make(folder, "verify", succeeds=False, NO_NETWORK="1")
        assert (folder / ".venv/mine").exists()
        assert "installed" in make(folder, "verify")
        code = "import paperlib; print(paperlib.__path__[0])"
        found = subprocess.check_output([folder / ".venv/bin/python", "-I", "-c", code])
        assert found.decode().strip() == str(folder / "paperlib")


def test_a_hidden_pth_file_is_not_missed(make, checkout):
    """macOS hides .venv in a folder that iCloud syncs, and Python then skips such files."""
    make(checkout, "verify")
    next(checkout.glob(".venv/lib/*/site-packages/paperlib.pth")).unlink()
    kernel = "cd .ci && ../$(PY) -c 'import paperlib; print(paperlib.__path__[0])'"
    with (checkout / "Makefile").open("a", encoding="utf-8") as file:
        file.write(f"kernel: environment\n\t{kernel}\n")
    assert make(checkout, "kernel") == [str(checkout / "paperlib")]


def test_another_python_is_obeyed_and_then_kept(make, checkout, tmp_path):
    make(checkout, "figures")
    assert make(checkout, "verify", f"PYTHON={sys.executable}")[0] == "verified"  # the same one
    other = tmp_path / "other"  # the same program at another prefix is another Python
    (other / "bin").mkdir(parents=True)
    shutil.copy(os.path.realpath(sys.executable), other / "bin/python3")
    (other / "lib").symlink_to(os.path.join(sys.base_prefix, "lib"))
    if subprocess.run([other / "bin/python3", "-c", "import venv"]).returncode:
        pytest.skip("this Python cannot run from a copy")
    assert "installed" in make(checkout, "figures", f"PYTHON={other}/bin/python3")
    assert make(checkout, "verify")[0] == "verified"
    assert str(other) in (checkout / ".venv/pyvenv.cfg").read_text("utf-8")


def test_the_lab_installs_no_test_tools_and_changes_no_version_of_yours(make, active, checkout):
    activate(active, checkout)
    assert "installed --unpinned lab" in make(checkout, "lab", succeeds=False)  # none is there
