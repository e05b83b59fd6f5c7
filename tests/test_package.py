import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import mqgm

ROOT = Path(__file__).parent.parent


def python(program, folder):
    return subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)


def test_importing_loads_neither_cvxpy_nor_matplotlib(tmp_path):
    program = "import sys; from mqgm import *; print({'cvxpy', 'matplotlib'} & set(sys.modules))"
    assert python(program, tmp_path).stdout.strip() == "set()"


def test_sources_without_the_compiled_solver_say_what_to_do(tmp_path):
    shutil.copytree(ROOT / "mqgm", tmp_path / "mqgm", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    assert "pip install -e ." in python("import mqgm", tmp_path).stderr


def test_every_public_name_loads():
    assert all(getattr(mqgm, name) for name in dir(mqgm))


def test_every_package_is_distributed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("mqgm/**/__init__.py")}
    assert set(listed) == found | {"mqgm.reference"}
