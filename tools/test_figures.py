"""The published scores are those that tools/quality.py gives."""

import re

import pytest

import measuring
import quality
from built import PROJECT
from measuring import CLEAR, SCENES, code


def published() -> dict[tuple[str, str], float]:
    """The headline tables of docs/figures.md, by preset and scene."""
    page = (PROJECT / "docs/figures.md").read_text()
    cells = {}
    for presets in quality.TABLES:
        table = page.split(f"| Scene | {' | '.join(map(code, presets))} |\n")[1].split("\n\n")[0]
        for line in table.splitlines()[1:]:
            scene, *scores = (cell.strip(" `") for cell in line.strip("|").split("|"))
            for preset, score in zip(presets, scores, strict=True):
                cells[preset, scene] = float(score)
    return cells


@pytest.mark.parametrize("preset", ["sealed", "radio"])
def test_a_published_score_is_what_the_tool_gives(preset: str) -> None:
    # Another processor may round a last bit differently, and so change what a vocoder decides.
    expected = pytest.approx(published()[preset, "handheld"], abs=0.05)
    assert float(quality.cell(preset, "handheld")) == expected


def test_every_scene_of_the_program_is_published() -> None:
    refusal = measuring.attempt("channel - - --scene moon").stderr.decode()
    assert re.findall(r"possible values: (.*)\]", refusal)[0].split(", ") == SCENES
    assert [scene for preset, scene in published() if preset == CLEAR] == SCENES


def test_the_readme_repeats_the_published_scores() -> None:
    cells, readme = published(), (PROJECT / "README.md").read_text()
    rows = re.findall(
        r"^\|.*\(`(\w+)`\) \| (.*) \| (.*) \| (.*), at `(\w+)` \| (.*) \|$", readme, re.M
    )
    assert rows
    for scene, clear, sealed, graded, grade, radio in rows:
        at_grade = "sealed" if grade == "normal" else f"sealed-{grade}"
        expected = [cells[preset, scene] for preset in (CLEAR, "sealed", at_grade, "radio")]
        quoted = [float(score.replace("None", "1")) for score in (clear, sealed, graded, radio)]
        assert quoted == pytest.approx(expected, abs=0.051), scene
