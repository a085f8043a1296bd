"""The command line."""

from gustgpu.cli.app import main

__all__ = ["main"]
