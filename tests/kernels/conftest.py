import pytest

from fastsketch._base import native


@pytest.fixture(params=native.usable_levels())
def core(request):
    """Each build of the kernels that this processor can run."""
    return native.load(request.param)
