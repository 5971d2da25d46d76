import pytest

from fastsketch import _native


@pytest.fixture(params=_native.usable_levels())
def core(request):
    """Each build of the kernels that this processor can run."""
    return _native.load(request.param)
