"""What the build says about a page: its warnings, and the line of its mistake."""

import pytest

from popdyn.model.warnings import collecting
from popdyn.site.errors import PageError
from popdyn.site.render import render
from popdyn.site.scaffold import create

LESSON = "docs/lessons/first-lesson.md"


@pytest.fixture
def course(tmp_path):
    create(root := tmp_path / "course", whole=False)
    return root


def test_a_warning_names_its_cell_at_every_build_unless_it_is_turned_off(course):
    cell = '```{python}\n%sModel("x\' = min(x, 1,5)");\n```\n'
    for above in ("", "Prose is not part of the cache's key.\n\n"):
        text = f"# Title\n\n{above}{cell % ''}\n" + cell % "#| warning: false\n"
        (course / LESSON).write_text(text, "utf-8")
        with collecting() as doubts:
            render(course)
        (doubt,) = doubts
        assert doubt.startswith(f"{LESSON}:{4 + above.count(chr(10))}: line 1") and "1.5" in doubt


def test_a_view_that_fails_when_drawn_is_blamed_on_its_own_line(course):
    lines = ['m = load("logistic")', "view = time_series(m, 10).curve(1)"]
    lines += ['view = view.curve("2*nothing")', "other = phase_line(m)", "explore(view, other)"]
    (course / LESSON).write_text("# Title\n\n```{python}\n" + "\n".join(lines) + "\n```\n", "utf-8")
    with pytest.raises(PageError, match="nothing") as caught:
        render(course)
    assert caught.value.line == 6
