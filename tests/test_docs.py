import re
import runpy
from pathlib import Path

import pytest

from afstream.engine.configure import make_settings, read_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_tables_are_up_to_date():
    for path, text in runpy.run_path(ROOT / "docs/make_reference.py")["pages"]():
        assert path.read_text(encoding="utf-8") == text, "run python docs/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_settings_examples_are_accepted(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    links = [link for link in re.findall(r"\]\(([^)#]+)", text) if "://" not in link]
    assert [link for link in links if not (page.parent / link).exists()] == []
    for example in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        if "entry-points" not in example:
            (tmp_path / "example.toml").write_text(example, encoding="utf-8")
            make_settings(read_config(tmp_path / "example.toml"))
