"""The search for the best fit, from several starts."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

from popdyn.model.doubts import in_words, warn
from popdyn.model.expressions.printing import readable
from popdyn.model.formats.observations import Observations
from popdyn.numerics.analysis.fitting.doubts import runs_in_streaks
from popdyn.numerics.analysis.fitting.problem import ROUGH, Problem
from popdyn.numerics.maths.least_squares import Minimum, minimize
from popdyn.numerics.maths.linear import Vector
from popdyn.numerics.progress import report

# The search uses at most this many rows.
_SURVEY_ROWS = 200
# It ends once so many starts have reached the best fit, unless that fit looks wrong.
_AGREEING, _MOST_STARTS = 3, 16
_SLOPE_STARTS = 12
# A sign gives way only if that lowers the sum of squares by this many variances.
_DECISIVE = 4.0


def _rows(problem: Problem, part: slice) -> Problem:
    times, columns = problem.data
    data = Observations(times[part], {name: column[part] for name, column in columns.items()})
    return replace(problem, data=data, accuracy=ROUGH)


def _scattered(problem: Problem, guess: Vector, chance: random.Random) -> list[float]:
    """Each parameter near its guess, or near a size that the data suggest: a count, or a rate."""
    count = max(abs(x) for _, _, x in problem.cells) or 1.0
    rate = 5 / problem.data.times[-1]
    found, wild = [], chance.random() < 0.5
    for name, x in zip(problem.names, guess, strict=True):
        if name.endswith("(0)"):
            found.append(x * 10 ** chance.uniform(-0.3, 0.3))
        else:
            size = chance.choice([abs(x), count, rate, rate / count]) if wild else abs(x)
            found.append(math.copysign((size or rate) * 10 ** chance.uniform(-1, 1), x))
    return found


def _guesses(problem: Problem, guess: list[float], keep: Sequence[bool]) -> Iterator[list[float]]:
    """The given one, the best few that match the data's slopes, and then random ones."""
    chance = random.Random(0)
    yield guess
    starts = [guess, *(_scattered(problem, guess, chance) for _ in range(_SLOPE_STARTS))]
    matched = sorted(minimize(problem.slope_misfit, x, keep, 40, 1e-6) for x in starts)
    distinct = {f"{found.cost:.2g}": found.x for found in matched[::-1] if found.cost < math.inf}
    yield from [*distinct.values()][:-3:-1]
    while True:
        yield _scattered(problem, guess, chance)


def _descend(survey: Problem, x: list[float], keep: Sequence[bool], direct: bool) -> Minimum:
    found = [minimize(survey.misfit, x, keep, 40, 1e-5)] if direct else []
    # A short stretch cannot be fitted with the wrong number of cycles.
    times = survey.data.times
    least = times.index(sorted(set(times))[min(len(x), len(set(times)) - 1)]) + 1
    for share in (0.25, 0.5):
        part = _rows(survey, slice(max(least, round(share * len(times)))))
        x = minimize(part.misfit, x, keep, 12, 1e-4).x
    return min([*found, minimize(survey.misfit, x, keep, 40, 1e-5)])


def _distance(a: Vector, b: Vector) -> float:
    pairs = zip(a, b, strict=True)
    return math.hypot(*(math.log(p / q) if p * q > 0 else float(p != q) for p, q in pairs))


def _survey(survey: Problem, guess: list[float], keep: Sequence[bool]) -> list[Minimum]:
    """The minima that tie for best, the nearest to the guess first."""
    results: list[Minimum] = []
    for i, x in zip(range(_MOST_STARTS), _guesses(survey, guess, keep), strict=False):
        report("Fitting", i / _MOST_STARTS)
        results.append(_descend(survey, x, keep, direct=i < 3 or i % 2 == 0))
        best = min(results)
        ties = [found for found in results if found.cost <= best.cost * 1.001 + 1e-10 * survey.size]
        if best.cost < math.inf and len(ties) >= _AGREEING:
            convincing = not runs_in_streaks(survey, survey.misfit(best.x)[0])
            if convincing or (len(ties) >= 2 * _AGREEING and 2 * i >= _MOST_STARTS):
                break
    return sorted(ties, key=lambda found: _distance(found.x, guess))


def _with_signs_free(
    survey: Problem, kept: Minimum, guess: list[float], keep: list[bool]
) -> Minimum:
    """If a parameter is pressed against zero, the fit in which it may cross."""
    residuals, rows = survey.misfit(kept.x)
    pressed = []
    for j, x in enumerate(kept.x):
        pull = sum(r * row[j] for r, row in zip(residuals, rows, strict=True))
        pressed.append(keep[j] and pull * x > x * x * sum(row[j] ** 2 for row in rows))
    pressed = [p and not n.endswith("(0)") for p, n in zip(pressed, survey.names, strict=True)]
    if not any(pressed):
        return kept
    loose = [k and not p for k, p in zip(keep, pressed, strict=True)]
    mirrored = [-x if p else x for x, p in zip(guess, pressed, strict=True)]
    free = min(minimize(survey.misfit, x, loose, 60, 1e-6) for x in (kept.x, mirrored))
    crossed = [j for j, p in enumerate(pressed) if p and free.x[j] * guess[j] < 0]
    names = in_words(survey.names[j] for j in crossed)
    variance = free.cost / max(1, len(residuals) - len(guess))
    if crossed and kept.cost - free.cost < _DECISIVE * variance:
        warn(
            f"The fit holds {names} at zero, to keep the sign that it has in the model. Give it a "
            "value of the other sign to let it cross."
        )
        return kept
    if crossed:
        warn(f"The data fit far better with the sign of {names} reversed, so it has been reversed.")
        keep[:] = loose
    return min(free, kept)


def best_fit(
    problem: Problem, guess: list[float], keep: list[bool]
) -> tuple[Minimum, list[Vector]]:
    """The best minimum found, and others that are as good. Values in `keep` keep their signs."""
    survey = _rows(problem, slice(None, None, math.ceil(len(problem.data.times) / _SURVEY_ROWS)))
    best, *others = _survey(survey, guess, keep)
    if best.cost == math.inf:  # the rough search allows too few steps for some models
        return minimize(problem.misfit, guess, keep), []
    keep = list(keep)
    chosen = _with_signs_free(survey, best, guess, keep)
    final = minimize(problem.misfit, chosen.x, keep)
    return final, [other.x for other in others if chosen is best]


def doubt_rivals(names: Sequence[str], best: Vector, errors: Vector, others: list[Vector]) -> None:
    for other in others if all(e < abs(x) for e, x in zip(errors, best, strict=True)) else ():
        apart = [
            f"{name} = {readable(y)}"
            for name, x, y, error in zip(names, best, other, errors, strict=True)
            if abs(x - y) > 3 * error + 0.05 * abs(x)
        ]
        if apart:
            warn(f"The data are fitted just as well with {in_words(apart)}.")
            return
