"""The README's commands that need no make, as they are printed."""
import os
import re

from support.harness import BUILD, ROOT, run
from support.mounts import needs_fuse


def printed_after(words):
    os.symlink(BUILD, "build")
    return re.search(re.escape(words) + r".*\n\n((?:    .*\n)+)", (ROOT / "README.md").read_text())[1].strip()


@needs_fuse
def test_mounting_a_drive():
    assert "362 496 bytes free" in run("sh", "-c", printed_after("[Mount a drive]")).stdout


def test_sharing_a_pool():
    done = run("sh", "-c", re.sub(r":750\d", ":0", printed_after("[Share a pool]")) + " --run 'build/ribbon list'")
    assert "rodime-3065" in done.stdout and "serving HTTP on 127.0.0.1" in done.stderr


def test_every_link_in_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], f"{page.name}: {anchor}"
