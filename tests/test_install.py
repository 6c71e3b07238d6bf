"""make install, into a folder with a space in its name."""
import os
import re
from pathlib import Path

import pytest

from support.harness import BUILD, RIBBOND, ROOT, SANITIZED, run

PROGRAM = '#include <ribbon/ribbon.h>\n#include <stdio.h>\nint main(void) { ribbon_free(ribbon_new()); return puts(ribbon_version()) < 0; }\n'


@pytest.mark.skipif(SANITIZED, reason="only the plain build is installed")
def test_install_and_uninstall():
    stage = Path("the stage").resolve()
    make = ["make", "-C", ROOT, f"B={os.path.relpath(BUILD, ROOT)}", f"DESTDIR={stage}", "PREFIX=/opt/r"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    run(*make, "install", env=plain)
    os.symlink(stage / "opt/r", "r")
    assert "libribbon.so.0" in run("readelf", "-d", "r/lib/libribbon.so").stdout
    declared = set(re.findall(r"RIBBON_API[^;(]*?(ribbon_\w+)\(", "".join(p.read_text() for p in Path("r/include/ribbon").glob("*.h"))))
    declared |= set(re.findall(r'"DPI-C"[^;(]*?(ribbon_\w+)\s*\(', "".join(p.read_text() for p in Path("r/share/ribbon/hdl").iterdir())))
    for words in (["-D", "r/lib/libribbon.so"], ["-g", "r/lib/libribbon.a"]):
        assert set(re.findall(r" [A-Z] (\w+)", run("nm", "--defined-only", *words).stdout)) == declared

    found = {**os.environ, "PKG_CONFIG_PATH": "r/lib/pkgconfig", "LD_LIBRARY_PATH": "r/lib"}
    flags = run("pkg-config", "--static", "--cflags", "--libs", "ribbon", env=found).stdout.replace("/opt/r", "r").split()
    Path("mine.c").write_text(PROGRAM)
    for compiler, library in (("cc", "-lribbon"), ("c++", "-l:libribbon.a")):
        run(compiler, "mine.c", *(library if flag == "-lribbon" else flag for flag in flags))
        assert run("./a.out", env=found).stdout == run(RIBBOND, "--version").stdout.split(" ")[1]
    assert "sqlite" not in run("readelf", "-d", "r/lib/libribbon.so").stdout

    for page in Path("r/share/doc/ribbon").glob("**/*.md"):
        assert [link for link in re.findall(r"\]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()] == []
    assert {p.relative_to("r/share/doc/ribbon") for p in Path("r/share/doc/ribbon/examples").rglob("*")} == \
        {p.relative_to(ROOT) for p in (ROOT / "examples").rglob("*") if "__pycache__" not in p.parts}
    assert ".SS snapshot" in Path("r/share/man/man1/ribbon.1").read_text()
    complete = '. r/share/bash-completion/completions/ribbon; COMP_WORDS=(ribbon dump --la); COMP_CWORD=2; _ribbon r/bin/ribbon; echo "${COMPREPLY[@]}"'
    assert run("bash", "-c", complete).stdout == "--layout\n"
    run("cc", ROOT / "examples/first.c", *flags)
    assert "a mark ends" in run(RIBBOND, "--drive=d=micropolis-1302", "--run", "r/bin/ribbon restore d /dev/null --pad "
                                "--layout wd1010-ecc,cylinders=1 && ./a.out", env=found).stdout
    run(*make, "uninstall", env=plain)
    assert [path for path in stage.rglob("*") if path.is_symlink() or not path.is_dir()] == []
