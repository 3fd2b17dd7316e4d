PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# onnxruntime and onnxruntime-gpu overwrite each other's files, so one goes before the other comes.
NO_ONNX_RUNTIME := $(BIN)/python -m pip uninstall --quiet --yes onnxruntime onnxruntime-gpu
GPU_ONNX_RUNTIME := $(NO_ONNX_RUNTIME) && \
	$(INSTALL) "onnxruntime-gpu[cuda,cudnn]$$(sed -n 's/^onnxruntime==/==/p' constraints.txt)"
# Installs the project. It depends on the CPU wheel, so a GPU variant has to be put back afterwards.
install-project = if test -e .venv/.gpu; then $(NO_ONNX_RUNTIME) && $(INSTALL) --editable $(1) && \
	$(GPU_ONNX_RUNTIME); else $(INSTALL) --editable $(1); fi

.PHONY: gpu demo test lint install

demo: .venv/.runtime  ## Track simulated shoppers in the built-in store.
	$(BIN)/retailopt demo

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/.runtime

gpu: .venv/.runtime  ## Switch to the GPU variant, and check it.
	touch .venv/.gpu
	$(BIN)/python -c 'import sys, torch; sys.exit(not torch.version.cuda)' || $(INSTALL) --force-reinstall torch
	$(GPU_ONNX_RUNTIME)
	$(BIN)/retailopt doctor --device cuda

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(call install-project,.)
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call install-project,'.[dev]')
	touch .venv/.runtime $@
