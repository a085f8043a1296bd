"""The command line."""

from gustgpu.cli.commands import main

__all__ = ["main"]
