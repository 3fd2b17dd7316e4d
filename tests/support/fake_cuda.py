"""Stands in for ONNX Runtime's GPU build. The sessions are real and compute on the CPU."""

from types import SimpleNamespace

import numpy as np
import torch

from retailopt.odometry.sessions import CPU_PROVIDER, CUDA_PROVIDER, onnx_runtime


def pretend_cuda(monkeypatch, *, loads=True, start_error=None, run_error=None, output_offset=0.0):
    """Returns the settings, which a test may change later, and the providers that each session asked for."""
    runtime = onnx_runtime()
    gpu = SimpleNamespace(run_error=run_error, requests=[])

    class Session(runtime.InferenceSession):
        def __init__(self, onnx, options, providers, **kwargs):
            gpu.requests.append(providers)
            wanted = providers[0] != CPU_PROVIDER
            if wanted and start_error:
                raise start_error
            self.on_gpu = wanted and loads
            super().__init__(onnx, options, providers=[CPU_PROVIDER], **kwargs)

        def get_providers(self):
            return [CUDA_PROVIDER, CPU_PROVIDER] if self.on_gpu else [CPU_PROVIDER]

        def run(self, *args):
            if self.on_gpu and gpu.run_error:
                raise gpu.run_error
            return [output + self.on_gpu * output_offset for output in super().run(*args)]

    available = ["TensorrtExecutionProvider", CUDA_PROVIDER, CPU_PROVIDER]
    monkeypatch.setattr(runtime, "InferenceSession", Session)
    monkeypatch.setattr(runtime, "get_available_providers", lambda: available)
    monkeypatch.setattr(torch.version, "cuda", None)  # A CUDA build would rightly report that it has no GPU.
    return gpu


def hide_cuda(monkeypatch):
    """Makes a box with a GPU look like one without."""
    monkeypatch.setattr(onnx_runtime(), "get_available_providers", lambda: [CPU_PROVIDER])
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)


def install_failing_gpu(switches, monkeypatch=None):
    """This process's GPU fails while the file `dead` is in the folder `switches`.

    The file `glitch` fails the next process to run on real data, which like real CUDA never recovers.
    """
    pretend_cuda(monkeypatch or SimpleNamespace(setattr=setattr))
    session = onnx_runtime().InferenceSession
    run, spoiled = session.run, []

    def run_or_fail(self, *args):
        if self.on_gpu and (switches / "glitch").exists() and any(map(np.any, args[1].values())):
            spoiled.append((switches / "glitch").unlink())
        if self.on_gpu and (spoiled or (switches / "dead").exists()):
            raise RuntimeError("CUDA failure 719: unspecified launch failure")
        return run(self, *args)

    session.run = run_or_fail
