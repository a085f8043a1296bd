"""Python imports this as it starts, if its folder is on PYTHONPATH. So Dask's workers get the emulated GPUs too."""

import json
import os

from tests.emulation import api, libraries
from tests.emulation.gpus import VARIABLE
from tests.emulation.machine import Gpu, Machine

libraries.install()
api.machine = Machine([Gpu(**keywords) for keywords in json.loads(os.environ[VARIABLE])])
