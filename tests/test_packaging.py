"""The built wheel, unpacked outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_the_wheel_runs_a_bundled_scenario_by_name(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"gamesim"}
    for folder in ("games", "agents", "scenarios"):
        shipped = {path.name for path in (site / "gamesim" / "bundled" / folder).iterdir()}
        assert shipped == {path.name for path in (ROOT / folder).iterdir() if path.is_file()}

    def run(*arguments):
        own = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=tmp_path, env=own, text=True
        )

    assert run("-c", "import gamesim; print(gamesim.__file__)").startswith(str(site))
    result = json.loads(run("-m", "gamesim", "run", "demo", "--rounds", "1e5", "--json"))
    assert result["cce_gap"] < result["uniform_gap"] / 2
