"""The manual's links lead somewhere, and its reference names every flag."""

import re
from pathlib import Path

from tools.write_released_api import offered

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_reference_names_every_flag():
    named = set(re.findall(r"-[-\w]+", (ROOT / "docs/commands.md").read_text(encoding="utf-8")))
    flags = {flag for name, items in offered().items() if " " in name for flag in items}
    assert flags <= named
