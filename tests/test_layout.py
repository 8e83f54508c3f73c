import re

import pytest
from helpers import ROOT

MAY_IMPORT = {
    "problems": set(),
    "graphstore": set(),
    "engine": {"problems", "graphstore"},
    "analysis": {"problems", "graphstore"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    text = "\n".join(path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py"))
    assert set(re.findall(r"(?:from|import) zeroscape\.?(\w*)", text)) - {folder} <= MAY_IMPORT[folder]
