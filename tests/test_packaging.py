import ast
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from itertools import chain

import ota_env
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
    assert (tmp_path / f"ota_env-{ota_env.__version__}.dist-info").is_dir()


def test_the_citation_names_this_version():
    assert f"\nversion: {ota_env.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [*project["dependencies"], *chain(*project["optional-dependencies"].values())]
    declared = {re.match(r"[\w-]+", line)[0] for line in lines}
    imported = set()
    for package in ("ota_env", "agents/ota_agents", "benchmarks/ota_benchmarks"):
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.partition(".")[0])
    foreign = imported - sys.stdlib_module_names - {"ota_env", "ota_agents", "ota_benchmarks"}
    distributions = metadata.packages_distributions()
    assert {distributions[module][0].lower().replace("_", "-") for module in foreign} <= declared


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
