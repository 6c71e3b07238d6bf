"""Runs the bus scripts of conformance/.

A script names its drives in "# drive N: MODEL[,KEY=VALUE]..." lines. It must break exactly the
rules that its "# breaks: RULE" comments name, in that order, and so none if it has none.
"""
import re
from pathlib import Path

import pytest

from support.harness import ROOT, broken_rules

SCRIPTS = sorted((Path(__file__).parent / "conformance").glob("*/*.bus"))


def rules_named(text):
    return [rule for found in re.findall(r"# breaks: (.*)", text) for rule in found.split()]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
@pytest.mark.parametrize("mode", ["predicted", "plain"])
def test_script(serve, path, mode):
    text = path.read_text()
    drives = re.findall(r"^# drive (\d): (\S+)", text, re.M)
    server = serve(*(f"d{address}={spec}" for address, spec in drives))
    done = server.ribbon("run", f"--mode={mode}", *(f"--drive={address}=d{address}" for address, _ in drives), path)
    assert broken_rules(done.stderr) == rules_named(text)


@pytest.mark.parametrize("family", ["micropolis", "rodime", "wren", "priam", "floppy"])
def test_every_rule_is_broken_by_a_script_and_documented(family):
    source = (ROOT / "drives/families" / f"{family}.c").read_text()
    rules = set(re.findall(r'\] =\s+\{"([a-z0-9-]+)",', source))
    broken = {rule for path in SCRIPTS if path.parent.name == family
              for rule in rules_named(path.read_text())}
    assert rules and rules == broken
    page = (ROOT / "docs" / f"{family}.md").read_text()
    assert [rule for rule in rules if f"`{rule}`" not in page] == []
