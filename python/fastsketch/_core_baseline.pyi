"""The kernels; _core_avx2 and _core_avx512 are the same. cpp/include states their contracts."""

from ._base.stubs.fwht import *
from ._base.stubs.glm import *
from ._base.stubs.levels import *
from ._base.stubs.products import *
from ._base.stubs.sketches import *
from ._base.stubs.sweep import *
from ._base.stubs.text_keys import *
from ._base.stubs.windows import *

simd: str
eigen: str
compiler: str
