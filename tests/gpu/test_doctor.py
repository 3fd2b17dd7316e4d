import os
import shutil
import sys
from dataclasses import replace

import pytest

from retailopt import Tracker
from retailopt.doctor import installation
from retailopt.doctor.installation import check_installation
from retailopt.doctor.self_tests import run_self_tests
from retailopt.odometry.sessions import onnx_runtime
from support.bundles import FROZEN_BUNDLE, edit_manifest
from support.fake_cuda import hide_cuda, pretend_cuda


@pytest.fixture(autouse=True)
def no_gpu(monkeypatch, tmp_path):
    hide_cuda(monkeypatch)
    monkeypatch.setenv("PATH", str(tmp_path))


def first(findings, subject):
    return next(finding for finding in findings if finding.subject == subject)


def test_a_sound_cpu_box(cli):
    code, report, _ = cli("doctor")
    assert (code, report.splitlines()[-1]) == (0, "Ready."), report
    for line in ("checksums match", "auto chose cpu", "from the outputs at export", "Tracker, refined"):
        assert line in report


def test_cuda_without_a_gpu(cli):
    code, report, _ = cli("doctor", "--device", "cuda", "--model", FROZEN_BUNDLE)
    failed = [line.split()[1] for line in report.splitlines() if line.startswith("FAIL")]
    assert (code, failed) == (1, ["torch", "Providers", "Velocity"])
    assert "make gpu" in report


def test_both_wheels_at_once(tmp_path, monkeypatch):
    for name in ("onnxruntime", "onnxruntime_gpu"):
        (tmp_path / f"{name}-1.0.dist-info").mkdir()
        (tmp_path / f"{name}-1.0.dist-info" / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    finding = first(check_installation("cpu"), "ONNX Runtime")
    assert finding.verdict == "FAIL"
    assert "pip uninstall -y onnxruntime onnxruntime-gpu" in finding.text


@pytest.mark.skipif(os.name != "posix", reason="The stand-in is a shell script")
@pytest.mark.parametrize(
    ("script", "verdict", "text"),
    [
        ("echo 'Tesla T4, 580.1, 15000 MiB'", "ok", "Tesla T4, 580.1, 15000 MiB free"),
        ("echo 'Driver/library version mismatch'; exit 18", "note", "version mismatch"),
    ],
)
def test_a_gpu_that_would_stand_idle(tmp_path, script, verdict, text):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    findings = list(check_installation("auto"))
    driver = first(findings, "NVIDIA driver")
    assert (driver.verdict, text in driver.text) == (verdict, True)
    assert first(findings, "Providers").verdict == first(findings, "torch").verdict == "note"


def test_builds_for_different_cuda_versions(monkeypatch):
    monkeypatch.setattr(onnx_runtime(), "cuda_version", "13.0", raising=False)
    monkeypatch.setattr(installation, "torch_versions", lambda: ("2.9", "12.8"))
    assert "CUDA 13.0 and torch for 12.8" in first(check_installation("auto"), "CUDA versions").text


def test_it_still_reports_when_onnx_runtime_cannot_load(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    code, report, _ = cli("doctor", "--model", FROZEN_BUNDLE)
    assert (code, "cannot be loaded" in report, "checksums match" in report) == (1, True, True)


def test_a_damaged_bundle(cli, tmp_path):
    edit_manifest(shutil.copytree(FROZEN_BUNDLE, tmp_path / "bundle"), rate_hz=100)
    code, report, _ = cli("doctor", "--model", tmp_path / "bundle")
    assert (code, "the bundle is altered" in report) == (1, True)


@pytest.mark.parametrize(("offset", "verdict"), [(0.0, "ok"), (0.01, "FAIL")])
def test_the_parity_test_sees_a_device_that_computes_wrongly(monkeypatch, offset, verdict):
    pretend_cuda(monkeypatch, output_offset=offset)
    finding = first(run_self_tests(FROZEN_BUNDLE, "cuda"), "Velocity model")
    assert (finding.verdict, finding.text[:7]) == (verdict, "on cuda")


def test_the_self_test_sees_a_wrong_track(monkeypatch):
    estimate = Tracker.estimate
    monkeypatch.setattr(Tracker, "estimate", lambda *args: replace(track := estimate(*args), xy=track.xy + 1))
    assert first(run_self_tests(FROZEN_BUNDLE, "cpu"), "Tracker, refined").verdict == "FAIL"
