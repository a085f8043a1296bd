"""Gives a test, a script or a child process some emulated GPUs."""

import importlib
import json
import os
from functools import cache
from pathlib import Path

from tests.emulation import api, libraries
from tests.emulation.machine import Gpu, Machine

VARIABLE = "GUSTGPU_EMULATED_GPUS"  # for a child process: see startup/sitecustomize.py
_MOST_GPUS = 8


def emulate(monkeypatch, gpus=None, **settings):
    """A new machine beneath CuPy, until `monkeypatch` is undone."""
    machine = Machine([Gpu()] if gpus is None else gpus, **settings)
    _load_cupy().clear_memo()  # it holds the last machine's modules and attributes
    monkeypatch.setattr(api, "machine", machine)
    monkeypatch.setattr("gustgpu.engine.tested_gpu._verdicts", {})
    monkeypatch.setattr("gustgpu.engine.cuda.devices._claims", {})
    return machine


def untested_backend(source=None):
    """The real backend on the first GPU, without its self-test."""
    from gustgpu.engine.cuda.backend import CudaBackend
    from gustgpu.engine.cuda.card import Card

    return CudaBackend.on(Card(_load_cupy(), 0), source)


def environment_with(gpus):
    """For a child process and its own children. `gpus` are the keywords of each."""
    folders = [Path(__file__).with_name("startup"), Path(__file__).parents[2]]
    return os.environ | {VARIABLE: json.dumps(gpus), "PYTHONPATH": os.pathsep.join(map(str, folders))}


@cache
def _load_cupy():
    """CuPy counts the GPUs once, for its tables of pools and streams, so it is first shown the most there can be."""
    libraries.install()
    cupy = importlib.import_module("cupy")
    earlier = api.machine
    api.machine = Machine([Gpu() for _ in range(_MOST_GPUS)])
    cupy.cuda.Stream.null.use()
    cupy.get_default_memory_pool().free_all_blocks()
    api.machine = earlier
    return cupy
