"""Basins of attraction, tinted on a phase plane."""

from collections.abc import Iterator, Sequence
from typing import Any

from popdyn.model.model import Model
from popdyn.model.translation import tr
from popdyn.numerics.analysis.outcomes import OutcomeGrid
from popdyn.numerics.analysis.plane.basins import basin_trials
from popdyn.numerics.analysis.plane.fates import fates, name_of
from popdyn.numerics.maths.contours import Range
from popdyn.scenes.context import DrawingContext, cache_key
from popdyn.scenes.drawing import geometry, labels, strokes
from popdyn.scenes.drawing.geometry import Line
from popdyn.scenes.drawing.scene import Curve, Scene
from popdyn.scenes.drawing.style import color_of, series_color
from popdyn.scenes.layers.conventions import short_name
from popdyn.scenes.layers.overlays import cell_outlines

# The cells of a grid of basins or regimes are halved this many times near a boundary.
GRID_DETAIL = 3


def grids_as_json(trials: Iterator[OutcomeGrid | None]) -> Iterator[Any]:
    """Convert grids of outcomes to a form that `DrawingContext.incrementally` can store.

    Each becomes its labels and its rows, as strings with one character for each cell.
    """
    for found in trials:
        yield found and [
            found.labels,
            ["".join(chr(48 + cell) for cell in row) for row in found.cells],
        ]


def regions(scene: Scene, data: Sequence[Any]) -> Iterator[tuple[str, list[Line]]]:
    for names, rows in data:
        for i, label in enumerate(names):
            yield (
                label,
                cell_outlines(scene, [[cell == chr(48 + i) for cell in row] for row in rows]),
            )


def _split_panel(scene: Scene, separatrices: Sequence[Curve]) -> list[Line] | None:
    """Cut the panel into polygons along the separatrices, or return None if one ends inside it."""
    left, top, right, bottom = scene.box
    pieces = [[(left, top), (right, top), (right, bottom), (left, bottom)]]
    for separatrix in separatrices:
        for chord in strokes.unpack(scene.visible(separatrix)):
            middle = next(geometry.stations(chord, geometry.length(chord) / 2, 1e9), (chord[0],))[0]
            if not geometry.inside(middle, scene.box, -0.3):
                continue
            enclosing = next((piece for piece in pieces if geometry.contains(piece, middle)), None)
            halves = enclosing and geometry.cut(enclosing, chord)
            if not halves:
                return None
            pieces = [piece for piece in pieces if piece is not enclosing] + halves
    return pieces


def shade_basins(
    scene: Scene,
    context: DrawingContext,
    model: Model,
    spans: Sequence[Range],
    separatrices: Sequence[Curve],
) -> None:
    """Tint the basins of attraction. `separatrices` are the saddles' stable manifolds."""
    points = context.analysis(model)
    attractors = [point for point in points if point.stable]
    styles = {}
    for i, attractor in enumerate(attractors):
        survivor = attractor.present[0] if len(attractor.present) == 1 else None
        ambiguous = sum(other.present == attractor.present for other in attractors) > 1
        words = (
            tr("only {name} left", name=short_name(model, survivor))
            if survivor
            else tr("both persist")
            if attractor.present
            else tr("both die out")
        )
        color = (
            color_of(model, survivor)
            if survivor and not ambiguous
            else series_color(2 + i * ambiguous + (not attractor.present))
        )
        styles[name_of(attractor)] = (
            color,
            tr("to {place}", place=name_of(attractor))
            if ambiguous or not attractor.feasible
            else words,
        )
    # A repelling cycle can bound a basin too, and it can surround only an interior spiral or node.
    simple = not any(attractor.kind == "stable spiral" for attractor in attractors) and all(
        p.isolated for p in points
    )
    pieces = (
        _split_panel(scene, separatrices) if simple and not model.system.equations.stops else None
    )
    if pieces is None:
        trials = context.incrementally(
            cache_key(model, "basins", spans),
            lambda: grids_as_json(basin_trials(model, spans, GRID_DETAIL)),
        )
        found = list(regions(scene, trials))
    else:
        widths = [high - low for low, high in spans]
        by_fate: dict[str, list[Line]] = {}
        for piece in pieces:
            if middle := labels.interior_point(strokes.pack([piece])):
                start = [scene.x_axis.value(middle[0]), scene.y_axis.value(middle[1])]
                by_fate.setdefault(next(fates(model, [start], attractors, widths)), []).append(
                    piece
                )
        found = list(by_fate.items())
    for outcome, rings in found:
        color, label = styles.get(
            outcome, ("gold" if outcome == "keeps moving" else "muted", tr(outcome))
        )
        if outcome.endswith(" reaches 0"):
            color = color_of(model, next(n for n in model.variables if n != outcome.split()[0]))
            label = tr("{name} reaches 0", name=outcome.removesuffix(" reaches 0"))
        scene.area(rings, color, label=label)
