"""A real Dask cluster on loopback gives the local answers."""

import asyncio
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import test_seismic as seismic
from dask.sizeof import sizeof
from distributed import Client, WorkerPlugin
from media import SPACING, SURVEY, difference, layers, noise
from test_output import forget
from test_shots import RECEIVERS, SOURCES, assert_close

import eikohelm
from eikohelm._cluster import Cluster
from eikohelm._medium import Medium
from eikohelm._shots import Survey
from eikohelm._tasks import Inputs, Sum, parts

MANY = SURVEY | {"frequencies": [3, 4, 5, 6, 7, 8], "density": layers() ** 0.5, "quality": 60, "origin": (-10, -5)}


@pytest.fixture(scope="module")
def cluster() -> Iterator[Client]:
    local = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        yield client


@pytest.fixture
def client(cluster: Client) -> Client:
    cluster.wait_for_workers(2, timeout=120)
    return cluster


def test_wavefields_and_report_are_the_local_ones(client: Client) -> None:
    # Alone, 2 Hz would be sampled four times more coarsely.
    survey = SURVEY | {"frequencies": [2, 9, 4], "wavefield": True, "quality": layers() / 30}
    local, spread = (eikohelm.solve(layers(), SPACING, **survey, client=where) for where in (None, client))
    assert difference(spread.receivers, local.receivers) < 1e-5
    assert difference(spread.wavefield, local.wavefield) < 1e-5

    def essence(report: dict[str, Any]) -> Any:
        solves = [(one["frequency"], one["source"], one["grid"]) for one in report["solves"]]
        return report.keys(), report["wavefield"], report["backend"], solves

    assert essence(spread.report) == essence(local.report)


def test_shots_and_a_background_resume_a_folder(client: Client, tmp_path: Path) -> None:
    survey = {"frequencies": [4, 6], "sources": SOURCES, "amplitudes": noise(2, (2, 3)), "receivers": RECEIVERS}
    survey |= {"background": 1700, "wavefield": True, "no_pictures": True}
    local = eikohelm.solve(layers(), SPACING, **survey, output=tmp_path)
    forget(tmp_path, 0, 3)
    resumed = eikohelm.solve(layers(), SPACING, **survey, output=tmp_path, client=client)
    assert [one["reused"] for one in resumed.report["solves"]] == [False, True, True, False]
    for spread in resumed, eikohelm.solve(layers(), SPACING, **survey, client=client):
        assert_close(spread.receivers, local.receivers, 1e-4)
        assert difference(spread.wavefield, local.wavefield) < 1e-4


def test_parts_of_a_frequency_share_the_whole_surveys_grid(client: Client) -> None:
    sources = np.array([(x, 30 + x / 4) for x in range(50, 1200, 100)])
    survey = {"frequencies": 9, "sources": sources, "receivers": sources[:, np.newaxis] % 600 + [(0, 250), (500, 200)]}
    survey |= {"scheme": "compact"}
    local, spread = (eikohelm.solve(layers(), SPACING, **survey, client=where) for where in (None, client))
    assert [one["grid"] for one in spread.report["solves"]] == [one["grid"] for one in local.report["solves"]]
    assert difference(spread.receivers, local.receivers) < 1e-4
    observed = local.receivers * noise(4, (1, 12, 2))
    observed[0, 7, 1] = np.nan
    survey |= {"observed": observed, "weights": abs(noise(5, (12, 1))), "estimate_sources": True}
    local, spread = (eikohelm.misfit_gradient(layers(), SPACING, **survey, client=where) for where in (None, client))
    assert difference(spread[0], local[0]) + difference(spread[1], local[1]) < 1e-3
    with pytest.raises(ValueError, match="`verify=True`"):
        eikohelm.misfit_gradient(layers(), SPACING, **survey, verify=True, client=client)


def test_waiting_for_a_slow_task_leaves_nothing_behind(client: Client) -> None:
    async def coroutines() -> int:
        return len(asyncio.all_tasks())

    def slowly(seconds: float, part: str) -> str:
        time.sleep(seconds)
        return part

    counts: list[int] = []
    with Cluster(client, 2.0) as cluster:
        assert cluster.sum(slowly, lambda _: ["a"], lambda _: counts.append(client.sync(coroutines))) == "a"
    assert counts[-1] < counts[0] + 4


def test_dask_knows_what_inputs_and_sums_weigh() -> None:
    model = Medium(layers(), SPACING, {"density": 1, "background": 1700}).model
    assert sizeof(Inputs(model, Survey.of(5, (0, 0), np.zeros((1000, 2))), {})) > 4 * 4 * layers().size + 16_000
    assert sizeof(Sum(0, layers(), frozenset())) > layers().nbytes


def test_one_gradient_after_another_leaves_the_scheduler_without_errors(client: Client) -> None:
    keywords = MANY | {"observed": np.zeros((6, 3, 13))}
    _, local = eikohelm.misfit_gradient(layers(), SPACING, **keywords)
    for _ in range(5):
        assert difference(eikohelm.misfit_gradient(layers(), SPACING, **keywords, client=client)[1], local) < 1e-5
    assert [text for level, text in client.get_scheduler_logs() if level == "ERROR"] == []


def test_warnings_are_those_of_the_whole_survey(client: Client) -> None:
    # Alone, the first source would look as if it were in km, and the first frequency as if it were in kHz.
    survey = SURVEY | {"frequencies": [0.1, 7], "sources": [(0.5, 0.1), (700, 50)]}
    (only,) = eikohelm.solve(layers(), SPACING, **survey, client=client).report["warnings"]
    assert "near field" in only
    with pytest.warns(UserWarning, match="too few|estimated error is outside"):
        eikohelm.misfit_gradient(layers(), SPACING, **SURVEY, observed=np.zeros((2, 3, 13)), ppw=2.6, client=client)


def test_errors_keep_their_type_and_count_within_the_whole_survey(client: Client) -> None:
    with pytest.raises(ValueError, match="source 3 .* outside"):
        eikohelm.solve(layers(), SPACING, frequencies=5, sources=[(9, 9), (99, 9), (-99, 9)], client=client)
    failing = SURVEY | {"method": "multigrid", "max_cycles": 2, "tolerance": 1e-6, "client": client}
    with pytest.raises(eikohelm.ConvergenceError) as caught:
        eikohelm.misfit_gradient(layers(), SPACING, observed=np.zeros((2, 3, 13)), **failing)
    assert caught.value.cycles == 2
    deadline = time.monotonic() + 120
    while tasks := client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks)):
        assert time.monotonic() < deadline, f"{tasks} outlived the call"
        time.sleep(0.05)


@pytest.mark.parametrize("call", ["solve", "misfit_gradient"])
def test_a_worker_killed_midway_changes_nothing(client: Client, tmp_path: Path, call: str) -> None:
    mark = tmp_path / "killed"

    class DieOnce(WorkerPlugin):
        """The first worker to start a second part dies, with the first one's result and its copy of the model."""

        started = 0

        def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
            self.started += finish == "executing" and key.startswith(f"eikohelm_{call}")
            if self.started == 2:
                try:
                    mark.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    def answers(where: Client | None) -> Any:
        if call == "solve":
            return [eikohelm.solve(layers(), SPACING, **MANY, client=where).receivers]
        return eikohelm.misfit_gradient(layers(), SPACING, **MANY, observed=np.full((6, 3, 13), 0.1), client=where)

    client.register_plugin(DieOnce(), name=call)
    for spread, local in zip(answers(client), answers(None), strict=True):
        assert difference(spread, local) < 1e-5
    assert mark.exists()


def test_parts_cover_every_pair_once_and_one_worker_repeats_no_set_up() -> None:
    random = np.random.default_rng(5)
    for _ in range(300):
        costs = (10 ** random.uniform(0, 12, random.integers(1, 9))).tolist()
        sources, workers = random.integers(1, 40, 2).tolist()
        whole = [range(sources)] * len(costs)
        assert len(parts(costs, whole, workers)) >= min(sources, workers)
        assert len(parts(costs, whole, 1)) == len(costs)
        missing = random.random((len(costs), sources)) < random.choice([0, 0.1, 0.5, 1])
        found = parts(costs, [np.flatnonzero(row).tolist() for row in missing], workers)
        assert sorted([part.frequency, shot] for part in found for shot in part.shots) == np.argwhere(missing).tolist()


def test_gathers_inversions_and_migrations_are_the_local_ones(client: Client, tmp_path: Path) -> None:
    def both(function: Any, velocity: Any, name: str, **keywords: Any) -> Iterator[Any]:
        yield function(velocity, seismic.SPACING, **keywords)
        yield function(velocity, seismic.SPACING, **keywords, client=client, output=tmp_path / name, no_pictures=True)

    shots = seismic.SHOTS | seismic.RECORDING
    local, spread = both(eikohelm.gathers, seismic.TRUE, "records", **shots)
    assert difference(spread, local) < 0.02
    assert np.array_equal(eikohelm.gathers(seismic.TRUE, seismic.SPACING, **shots, client=client), spread)

    data = {"data": tmp_path / "records/gathers.segy", "frequencies": [4, 6]}
    local, spread = both(eikohelm.invert, seismic.START, "found", **data, iterations=2)
    assert difference(spread.velocity - seismic.START, local.velocity - seismic.START) < 1e-3
    local, spread = both(eikohelm.migrate, seismic.START, "image", **data, wavelet="ricker:5", ppw=6, layer=30)
    assert difference(spread, local) < 0.01
    with pytest.raises(ValueError, match="`levels=` is 99"):
        eikohelm.invert(seismic.START, seismic.SPACING, **data, levels=99, client=client)
