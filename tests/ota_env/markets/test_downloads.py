"""Named markets, from made-up files that are served on loopback."""

import hashlib
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import pandas as pd
import pytest

import ota_agents
from ota_benchmarks.sweeps.cell import run_cell
from ota_benchmarks.sweeps.grid import read_grid
from ota_env import InputError
from ota_env.markets.catalogue import SOURCES
from ota_env.markets.downloads import PublicFile, data_folder, public_files
from ota_env.markets.named import named_series


@pytest.fixture
def host(cyclic, monkeypatch):
    """Serves two files as power:SG, whose prices are those of `cyclic` less 30."""
    table = (cyclic - 30).rename_axis(SOURCES["power"].time_column).tz_localize(None).rename("Price (SGD/MWh)")
    bodies = {"o/r/c/1.csv": table[:700].to_csv().encode(), "o/r/c/2.csv": table[700:].to_csv().encode()}
    state = SimpleNamespace(bodies=bodies, asked=[], sent=lambda body: body, statuses=[])
    monkeypatch.setattr("ota_env.markets.downloads.RETRY_PAUSES", (0, 0))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            body = bodies.get(self.path[1:])
            self.send_response(state.statuses.pop() if state.statuses else 404 if body is None else 200)
            self.send_header("Content-Length", str(len(body or b"")))
            self.end_headers()
            self.wfile.write(state.sent(body or b""))

        def log_message(self, *_):
            pass

    files = [PublicFile(path, hashlib.sha256(body).hexdigest()) for path, body in bodies.items()]
    monkeypatch.setitem(public_files(), "power:SG", files)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("OTA_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield state
        server.shutdown()


def kept():
    return sorted(path.name for path in data_folder().rglob("*") if path.is_file())


def test_a_market_is_fetched_once_and_credited(host, cyclic, ota):
    gym.make("OneWayTrading-v0", market="daily-cycle")
    listed = {row["market"]: row["cached"] for row in json.loads(ota("markets", "--json")[1])["markets"]}
    assert host.asked == [] and listed["power:SG"] is False and listed["daily-cycle"] is None

    status, _, errors = ota("bench", "--market", "power:SG", "--agent", "plan", "--episodes", 20)
    assert status == 0 and "EMC" in errors and f"raised {(cyclic < 35).sum()} prices to 5" in errors
    assert named_series("power:SG").tolist() == (cyclic - 30).clip(lower=5).tolist()
    assert len(host.asked) == 2 and kept() == ["1.csv", "2.csv"]
    assert next(line for line in ota("markets")[1].splitlines() if "power:SG" in line).split()[-1] == "yes"


@pytest.mark.parametrize("sent", [lambda body: body[:100], lambda body: body[::-1]], ids=["cut off", "other bytes"])
def test_a_failed_download_leaves_nothing_and_says_where_to_put_the_file(host, sent, ota):
    host.sent = sent
    status, _, errors = ota("bench", "--market", "power:SG")
    assert status == 2 and errors.count("\n") == 1 and kept() == []
    file = public_files()["power:SG"][0]
    assert file.address in errors and str(file.kept_at) in errors
    file.kept_at.parent.mkdir(parents=True)
    file.kept_at.write_bytes(host.bodies[file.path])
    assert file.fetch() == file.kept_at


def test_a_file_kept_under_its_whole_path_is_still_found(host, ota):
    (data_folder() / "o/r/c").mkdir(parents=True)
    for path, body in host.bodies.items():
        (data_folder() / path).write_bytes(body)
    assert {row["market"]: row["cached"] for row in json.loads(ota("markets", "--json")[1])["markets"]}["power:SG"]
    assert len(named_series("power:SG")) == 60 * 24 and host.asked == []
    (data_folder() / "o/r/c/1.csv").write_bytes(b"damaged")
    fetched = [public_files()["power:SG"][0].fetch().read_bytes() for _ in range(2)]
    assert fetched == [host.bodies["o/r/c/1.csv"]] * 2 and len(host.asked) == 1


def test_every_download_fits_a_path_on_windows(monkeypatch):
    drafts = []
    monkeypatch.setattr(PublicFile, "_download", lambda _: b"")
    monkeypatch.setattr(Path, "replace", lambda draft, _: drafts.append(draft.relative_to(data_folder())))
    for files in public_files().values():
        for file in files:
            file.fetch()
    folder = rf"C:\Users\{'longest user name':20}\AppData\Local\ota-env\ota-env\Cache\data"
    assert max(len(f"{folder}/{draft}") for draft in drafts) <= 259


def test_a_damaged_copy_is_replaced_or_refused(host):
    path = public_files()["power:SG"][0].fetch()
    path.write_text("damaged")
    assert public_files()["power:SG"][0].fetch().read_bytes() == host.bodies["o/r/c/1.csv"]
    path.write_text("damaged")
    host.bodies.clear()
    with pytest.raises(InputError, match=r"kept copy is damaged.*HTTP 404"):
        named_series("power:SG")


def test_parallel_fetches_do_not_collide(host):
    with ThreadPoolExecutor(6) as pool:
        paths = list(pool.map(lambda _: public_files()["power:SG"][0].fetch(), range(6)))
    assert {path.read_bytes() for path in paths} == {host.bodies["o/r/c/1.csv"]} and kept() == ["1.csv"]


def test_a_worker_gets_the_prices_and_plays_them_as_the_market(host, ota, monkeypatch):
    Path("sweep.toml").write_text('market = "power:SG"\nagent = "first"\nepisodes = 50\n')
    cells = {cell.settings["agent"]: cell for cell in read_grid(Path("sweep.toml"))}
    assert list(cells) == ["ota:{lam}", "plan@lam={lam}", "plan", "first"]
    direct = ota("bench", "--market", "power:SG", "--agent", "plan@lam=0.8", "--episodes", 50, "--json")[1]
    monkeypatch.delitem(public_files(), "power:SG")
    summary = json.loads(run_cell(cells["plan@lam={lam}"])["cell.json"])["summary"]
    assert summary["mean_ratio"] == json.loads(direct)["rows"][0]["mean_ratio"]


def test_the_study_takes_a_market(host, ota, monkeypatch):
    monkeypatch.setattr("ota_benchmarks.case_study.run.GRID", 3)
    status, output, _ = ota("study", "--market", "power:SG", "--draws", 1, "--json")
    assert status == 0 and (json.loads(output)["name"], json.loads(output)["instances"]) == ("power:SG", 59)


def test_every_listed_file_has_a_digest_and_a_fixed_commit():
    files = [file for files in public_files().values() for file in files]
    assert len(public_files()) == 23 and {(len(f.sha256), len(f.path.split("/")[2])) for f in files} == {(64, 40)}


def test_a_passing_failure_is_tried_again_and_a_lasting_one_is_not(host):
    first, second = public_files()["power:SG"]
    host.statuses = [503, 429]
    usual = os.umask(0o027)
    try:
        assert first.fetch().stat().st_mode & 0o777 == 0o640 and len(host.asked) == 3
    finally:
        os.umask(usual)
    host.statuses = [404]
    with pytest.raises(InputError, match="HTTP 404"):
        second.fetch()
    assert len(host.asked) == 4


def test_power_is_the_unsmoothed_prices_on_the_right_clock(host, cyclic):
    assert all("/processed/" in file.path for file in public_files()["power:US-MIDA-PJM"])
    assert (named_series("power:SG").index == cyclic.index - pd.Timedelta("8h")).all()


def test_a_run_on_replaced_files_opens_and_is_not_resumed(host, tmp_path, few_episodes, monkeypatch):
    ota_agents.train(tmp_path / "run", market="power:SG", steps=0)
    host.bodies["o/r/c/3.csv"] = other = host.bodies["o/r/c/2.csv"].replace(b",1", b",2")
    files = [public_files()["power:SG"][0], PublicFile("o/r/c/3.csv", hashlib.sha256(other).hexdigest())]
    monkeypatch.setitem(public_files(), "power:SG", files)
    assert ota_agents.load(tmp_path / "run").promise.lam == 0.8
    with pytest.raises(InputError, match="prices have changed"):
        ota_agents.train(tmp_path / "run", resume=True, steps=100)
