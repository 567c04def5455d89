import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def test_every_fault_in_the_docs_names_tests_that_exist():
    tables = (DOCS / "faults.md").read_text(encoding="utf-8").split("\n## Soak")[0]
    rows = [row for row in tables.splitlines() if re.match(r"\| (?!Fault \|)", row)]
    assert rows
    for row in rows:
        links = re.findall(r"\[([^]]+)\]\((\.\./test/[^)]+)\)", row)
        assert links, row
        for words, path in links:
            source = (DOCS / path).read_text(encoding="utf-8")
            assert f"def test_{words.replace(' ', '_')}(" in source, f"{path}: {words}"
