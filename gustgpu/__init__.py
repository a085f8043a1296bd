"""Wind fields and Monte Carlo buffeting ensembles for long-span bridges."""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use, so that `gustgpu --help` starts quickly.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `from gustgpu import *` gives the functions and classes, and not the three subpackages.
__all__ = [name for name in _names if name not in ("extremes", "lab", "report")]
