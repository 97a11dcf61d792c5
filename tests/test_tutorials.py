"""Every command and Python example of a tutorial runs exactly as it is printed."""

import glob
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("docs/tutorials/*.md")), ROOT / "docs/python-api.md"]
# A file's content follows a sentence that ends by naming it.
BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def arguments_of(line):
    """As a shell would pass them: what is not quoted may be a wildcard."""
    words = shlex.split(line, comments=True)
    is_wild = [("*" in word and f"'{word}'" not in line) for word in words]
    found = (sorted(glob.glob(w)) if wild else [w] for w, wild in zip(words, is_wild, strict=True))  # noqa: PTH207
    return [word for each in found for word in each]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_tutorial_runs_as_printed(page, cli, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names, ran = {}, 0
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("sh", "python", "toml", "text")
        if language == "toml":
            Path(file).write_text(text)
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *arguments = arguments_of(line)
            done = cli(*arguments)
            assert (program, done.status) == ("gnssrx", 0), f"{line}\n{done.stderr}"
        ran += language in ("sh", "python")
    assert ran


def test_the_tutorial_on_extending_is_short_and_uses_public_names_only():
    blocks = BLOCK.findall((ROOT / "docs/tutorials/extend.md").read_text(encoding="utf-8"))
    code = "".join(text for _, language, text in blocks if language == "python")
    assert len(code.splitlines()) < 60
    assert not re.search(r"from gnssrx|import gnssrx\.|\._", code)
