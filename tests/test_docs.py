"""The code in the manual runs, page by page."""

import re
from pathlib import Path

import pytest
from stan_side.toolchain import require_cmdstan

PAGES = sorted((Path(__file__).parents[1] / "docs").glob("*.md"))
CODE = {
    page: "\n".join(blocks)
    for page in PAGES
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))
}


@pytest.mark.filterwarnings("ignore:Found 1 tie")  # The page on data shows this warning.
@pytest.mark.parametrize("page", CODE, ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    if "hp.stan" in CODE[page]:
        require_cmdstan()
    monkeypatch.chdir(tmp_path)
    names = {"__name__": page.stem}
    exec(compile(CODE[page], page, "exec"), names)
    assert names["hp"].__name__ == "hawkes_ppl"
