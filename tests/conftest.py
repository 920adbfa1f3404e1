import pytest

from popdyn.numerics.codegen import kernels

# It runs generated source on import, which is never printed, so it is loaded before the check.
from popdyn.numerics.maths import roots  # noqa: F401


@pytest.fixture(scope="session", autouse=True)
def every_generated_loop_can_be_printed():
    """A loop that the printer refuses would run here as Python, and fail only in a browser."""
    executed = kernels.executed

    def printed_first(source, helpers=()):
        kernels.printed(source, helpers)
        return executed(source, helpers)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "executed", printed_first)
        yield
