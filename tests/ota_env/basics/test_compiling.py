import os
import shutil
import subprocess
import sys

from support import ROOT

STEP = "import ota_env; print(ota_env.__file__, ota_env.frontier.optimal_ratio(4, 'one-max-search'))"


def test_an_install_that_cannot_be_written_to_compiles_once_and_says_so(tmp_path):
    package = shutil.copytree(ROOT / "ota_env", tmp_path / "ota_env", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    settings |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}

    def run(**more):
        command = [sys.executable, "-c", STEP]
        done = subprocess.run(command, cwd=tmp_path, env=settings | more, capture_output=True, text=True, check=True)
        assert done.stdout.split() == [str(package / "__init__.py"), "2.0"]
        return done.stderr.count("is compiling")

    assert [run(NUMBA_DISABLE_JIT="1"), run(), run()] == [0, 1, 0]
