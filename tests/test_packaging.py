import subprocess
import sys
import tomllib

from ota_agents.specs import BUILT_IN
from support import ROOT


def test_the_wheel_runs_outside_the_checkout_without_torch(tmp_path):
    def run(*arguments, **more):
        return subprocess.run(
            [sys.executable, *map(str, arguments)], cwd=tmp_path, check=True, capture_output=True, **more
        )

    run("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    run("-m", "zipfile", "-e", next(tmp_path.glob("*.whl")), tmp_path)
    code = (
        "import sys; sys.modules['torch'] = None; import ota_command, ota_env; "
        "print(ota_command.__file__, ota_env.__file__); ota_command.main()"
    )
    output = run("-c", code, "bench", text=True).stdout
    assert output.count(str(tmp_path)) == 2 and (tmp_path / "ota_env/markets/files.csv").exists()
    assert "ecb:USD" in output
    assert len(list(tmp_path.glob("ota_*/py.typed"))) == 3


def test_import_is_light():
    code = "import sys, gymnasium as g; g.make('ota_env:OneWayTrading-v0').reset(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "ota_env" in loaded
    assert not {"torch", "matplotlib", "pandas"} & set(loaded)


def test_every_requirement_has_a_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["rl"]]
    assert all(">=" in line for line in declared)
    assert {"pandas>=2.2.2", "pyarrow>=19"} <= set(declared)  # Tianshou needs pandas 2; pyarrow 18 reads no dates


def test_help_loads_neither_numba_nor_pandas():
    code = "import atexit, sys, ota_command; atexit.register(lambda: print(*sys.modules)); ota_command.main()"
    printed = subprocess.run([sys.executable, "-c", code, "--help"], capture_output=True, text=True, check=True).stdout
    assert all(spec in printed for spec in BUILT_IN) and not {"numba", "pandas"} & set(printed.split())
