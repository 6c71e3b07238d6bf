"""Which folder may use which: by what it includes, and by what its objects need."""
import re
import shutil

import pytest

from support.harness import BUILD, ROOT, SANITIZED, run

BELOW = {"drives": [], "common": ["drives"], "media": ["common", "drives"], "proto": ["common", "drives"],
         "server": ["media", "proto", "common", "drives"], "client_lib": ["media", "proto", "common", "drives"],
         "tools": ["media", "common", "drives"]}


def symbols(folder, which):
    objects = [BUILD / "obj" / path.relative_to(ROOT).with_suffix(".o") for path in (ROOT / folder).rglob("*.c")]
    listed = run("nm", "-g", which, *(path for path in objects if "mame" not in path.parent.name)).stdout
    return set(re.findall(r" [A-Z] (\w+)$", listed, re.M))


@pytest.mark.parametrize("folder", BELOW)
def test_a_folder_calls_only_those_below_it(folder):
    needed = symbols(folder, "--undefined-only") - symbols(folder, "--defined-only")
    if folder == "tools":
        needed = {name for name in needed if not name.startswith("ribbon_")}
    for other in BELOW.keys() - {folder, *BELOW[folder]}:
        assert needed & symbols(other, "--defined-only") == set()


@pytest.mark.skipif(SANITIZED, reason="a sanitizer adds state and reports of its own")
def test_the_library_neither_exits_nor_prints_nor_keeps_state():
    listed = run("nm", "--format=sysv", BUILD / "obj/libinternal.a").stdout
    assert re.findall(r"^(_?exit|abort|__assert_fail|stdout|stderr|puts|perror|(?:__)?printf\w*) *\|", listed, re.M) == []
    assert re.findall(r"^(\S+).*\|\.t?(?:data|bss)(?!\.rel\.ro)", listed, re.M) == []
    assert re.search(r"^ribbon_new *\|.*\|\.text", listed, re.M)


@pytest.mark.parametrize("folder, line", [
    ("drives", '#include "common/base/error.h"'),
    ("media", "#include <server/log.h>"),
    ("server", '#include "server/../client_lib/api/client.h"'),
    ("client_lib", '#  include "media/store/store.h"'),
    ("tools", '#include "client_lib/api/client.h" /* not "tools/" */'),
])
def test_the_check_of_includes_finds_a_wrong_one(folder, line):
    for name in (*BELOW, "include", "examples"):
        shutil.copytree(ROOT / name, name)
    run(ROOT / "scripts/check-layers")
    with open(f"{folder}/wrong.c", "w") as file:
        print(line, file=file)
    assert f"{folder}/wrong.c:1:" in run(ROOT / "scripts/check-layers", status=1).stderr
