"""One step of the explicit Dormand-Prince 5(4) pair, as lines of the solver's loop."""

from popdyn.numerics.codegen.functions import total, weighted
from popdyn.numerics.dynamics.ode.stepping import LoopWriter, Method, every_few_steps

_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
# The quartic term of Shampine's interpolant.
_QUARTIC = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
_SLOPES = ("k", "k1", "k2", "k3", "k4", "k5", "k_end")


def _combined(weights: tuple[float, ...], i: int) -> str:
    return f"dt * ({weighted(weights, [f'{stem}_{i}' for stem in _SLOPES])})"


def _lines(writer: LoopWriter) -> list[str]:
    each = writer.each
    lines = []
    for node, weights, slope in zip(_NODES, _STAGES, _SLOPES[1:], strict=True):
        point = "end" if slope == "k_end" else "z"
        lines += [f"{point}_{i} = y_{i} + {_combined(weights, i)}" for i in each]
        lines += writer.evaluate(writer.rates, writer.vector(slope), point, f"t + {node!r} * dt")
    lines += writer.sizes()
    for i in each:
        lines += [
            f"scaled_error_{i} = {_combined(_ERROR, i)} / size_{i}",
            f"slope0_{i} = k_{i}; slope1_{i} = k_end_{i}",
        ]
    # The last two stages are at the same time, so the difference of their rates over the difference
    # of their points estimates the largest eigenvalue, for detecting stiffness.
    differences = [
        f"pull_{i} = (k_end_{i} - k5_{i}) / size_{i}; gap_{i} = (end_{i} - z_{i}) / size_{i}"
        for i in each
    ]
    rate_change, state_change = (
        total([f"{x} * {x}" for x in writer.vector(stem)]) for stem in ("pull", "gap")
    )
    return lines + every_few_steps(
        [*differences, f"fastest = ({rate_change}) / ({state_change} + 1e-300)"]
    )


DORMAND_PRINCE = Method(_lines, lambda i: _combined(_QUARTIC, i), order=5, implicit=False)
