"""The manual's commands print what it shows, and its links lead somewhere."""

import re
import shutil

import pytest

from tests.support.manual import ROOT, printed, steps_of, words_and_numbers

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
WITH_COMMANDS = [page for page in PAGES if steps_of(page)]
LINK = re.compile(r"\]\(([^)#]*)(?:#([^)]*))?\)")


def same_output(shown, found):
    (words, numbers), (found_words, found_numbers) = words_and_numbers(shown), words_and_numbers(found)
    return found_words == words and found_numbers == pytest.approx(numbers, rel=0.02, abs=0.002)


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="curl or jq is not installed")
@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_a_page_shows_what_its_commands_print(page, tmp_path):
    steps = steps_of(page)
    for (command, shown), found in zip(steps, printed([command for command, _ in steps], tmp_path), strict=True):
        assert same_output(shown, found), f"$ {command}\n{found}"


def test_another_word_or_amount_is_another_output():
    shown = "Shed 6.8 MW at Harbour (load:5).\n\n3 linearizations, 4 iterations, 2.1 ms\n"
    assert same_output(shown, "Shed 6.81 MW at Harbour (load:5).\n\n5 linearizations, 1 iteration, 40.0 ms\n")
    for old, new in (("6.8", "7.8"), ("load:5", "load:6"), ("Shed", "Curtail")):
        assert not same_output(shown, shown.replace(old, new))


def anchors(page):
    text = re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    return {
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"^#+ (.*)", text, re.MULTILINE)
    }


def test_every_link_leads_somewhere_and_the_readme_leads_to_every_page():
    broken, reached = [], set()
    for page in PAGES:
        for path, anchor in LINK.findall(page.read_text()):
            target = (page.parent / path).resolve() if path else page
            reached |= {target} if page == PAGES[0] else set()
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    assert set(PAGES[1:]) <= reached
