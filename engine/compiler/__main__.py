"""The background compiler. It fills the cache with the kernels of the modules that it is given."""

import gc
import sys
from importlib import import_module

from oddstree.engine.compiler.kernel import KERNELS

gc.disable()  # Compiling makes millions of objects, and this process ends straight afterwards.
for module in sys.argv[1:]:
    import_module(module)
for kernel in KERNELS:
    kernel.compile()
