"""Real worker processes on a stand-in for a GPU that fails."""

import os
from types import SimpleNamespace

import pytest
import torch

from retailopt.batch.job import Job, bundle_files
from retailopt.batch.local import run_locally
from retailopt.doctor.self_tests import known_walk
from retailopt.errors import DeviceError, InputError
from retailopt.processes import gpu
from retailopt.service.workers import tracking_jobs
from retailopt.store.files.folder import write_store
from retailopt.tracker import Tracker
from retailopt_training.fitting import processes
from support.fake_cuda import pretend_cuda
from support.service import SABOTEUR, serving, shopper, store, wait_for


@pytest.fixture
def switches(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", SABOTEUR["PYTHONPATH"])
    monkeypatch.setenv("FAKE_GPU", str(tmp_path))
    write_store(store(), tmp_path / "store")
    return tmp_path


def track(box):
    return box.outcome(box.open(recording=shopper(0).recording, receipt=shopper(0).receipt))


def test_auto_goes_on_without_the_gpu_and_says_so_everywhere(switches):
    with serving(switches / "store", switches / "data", workers=1) as box:
        box.wait_ready()
        assert box.client.get("/readyz").json()["devices"]["velocity_model"] == "cuda"
        assert box.client.get("/readyz").json()["warnings"] == []
        (switches / "dead").touch()
        for visit in (track(box), track(box)):  # In the process that failed, and in its successor.
            assert visit["status"] == "done"
            assert any("fell back to the CPU" in warning for warning in visit["warnings"])
        health = box.client.get("/v1/health").json()
        assert (health["ready"], health["devices"]["velocity_model"]) == (True, "cpu")
        assert "fallen back to the CPU" in health["warnings"][0] and "719" in health["warnings"][0]
        assert box.metric("workers_fallen_back") == 1
        assert box.metric('gpu_incidents_total{reason="failure"}') == 2


@pytest.mark.slow
def test_cuda_retries_in_a_new_process_and_is_not_ready_until_one_works(switches):
    with serving(switches / "store", switches / "data", workers=1, device="cuda") as box:
        box.wait_ready()
        (switches / "dead").touch()
        path = box.open(recording=shopper(0).recording, receipt=shopper(0).receipt)
        wait_for(lambda: "719" in "".join(box.client.get("/readyz").json()["problems"]))
        assert (box.client.get("/readyz").status_code, box.state(path)["status"]) == (503, "queued")
        (switches / "dead").unlink()
        visit = box.outcome(path)
        assert visit["status"] == "done" and not any("CPU" in warning for warning in visit["warnings"])


def test_a_batch_retries_the_visit_in_a_new_process(switches):
    (switches / "visit").mkdir()
    (switches / "visit/recording.csv").write_bytes(shopper(0).recording)
    (switches / "visit/receipt.csv").write_bytes(shopper(0).receipt)
    (switches / "glitch").touch()
    (outcome,) = run_locally(Job(store(), bundle_files(None), device="cuda"), [switches / "visit"], 1)
    assert (outcome.error, outcome.devices["velocity_model"]) == (None, "cuda")
    assert not (switches / "glitch").exists()


def test_a_warm_up_hides_only_a_refusal_of_its_made_up_visit(switches, monkeypatch):
    def warm_up(error):
        def fail(*_):
            raise error

        monkeypatch.setattr(Tracker, "estimate", fail)
        monkeypatch.setattr("gc.freeze", lambda: None)
        return tracking_jobs.prepare(tracking_jobs.Engine(switches / "store", "", "refined", None, "cpu", 0))

    assert warm_up(InputError("no anchors")).model_version
    with pytest.raises(ZeroDivisionError):
        warm_up(ZeroDivisionError())


def test_a_worker_loads_the_model_once_however_often_the_store_changes(monkeypatch):
    sessions = pretend_cuda(monkeypatch).requests
    monkeypatch.setattr(tracking_jobs, "_loaded", {})
    tracking_jobs.tracker_in(store(), method="paper")
    sessions.clear()
    other, visit, _ = known_walk()
    track = tracking_jobs.tracker_in(other, method="paper").estimate(visit)
    assert (track.settings["store_version"], sessions) == (other.version, [])


@pytest.mark.parametrize(
    ("device", "visible", "answer", "workers"),
    [
        ("auto", "0", "echo 3900", 3),
        ("cuda", "0", "echo 300", 1),
        ("cuda", "0", "echo 80000", 16),
        ("auto", "2,1", 'test "$1" = --id=2 && echo 5200', 5),
        ("auto", "0", "echo '[N/A]'", 2),
        ("cuda", "0", "exit 9", 2),
        ("auto", "0", "exit 9", 16),
        ("auto", "", "echo 3900", 16),
        ("cpu", "0", "echo 3900", 16),
    ],
)
def test_workers_are_sized_by_free_gpu_memory(tmp_path, monkeypatch, device, visible, answer, workers):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{answer}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    monkeypatch.setattr(gpu, "_has_cuda_build", lambda: True)
    assert gpu.workers_that_fit(16, device) == workers


def test_a_rank_touches_only_its_own_gpu_and_never_falls_back_alone(monkeypatch):
    cuda = SimpleNamespace(current=0, tried=[], problem=None)

    def trial_run():
        cuda.tried.append(cuda.current)
        return cuda.problem

    monkeypatch.setattr("retailopt.devices.torch_cuda_problem", trial_run)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch.cuda, "set_device", lambda index: setattr(cuda, "current", index))
    monkeypatch.setenv("LOCAL_RANK", "2")
    with processes.join_team("auto") as team:
        assert (team.device, cuda.tried) == (torch.device("cuda", 2), [2])
    monkeypatch.setenv("WORLD_SIZE", "4")
    cuda.problem = "it is full"
    with pytest.raises(DeviceError, match="it is full"), processes.join_team("auto"):
        pass
