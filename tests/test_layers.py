"""Which folder and which wing may use which: by what it includes, and by what its objects need."""
import re
import shutil

import pytest

from support.harness import BUILD, ROOT, SANITIZED, run

BELOW = {"drives": [], "common": ["drives"], "media": ["common", "drives"], "proto": ["media", "common", "drives"],
         "server": ["media", "proto", "common", "drives"], "client_lib": ["media", "proto", "common", "drives"],
         "tools": ["media", "common", "drives"]}


WINGS = {wing: rank for rank, line in enumerate((ROOT / "scripts/layers.txt").read_text().splitlines())
         if line.startswith(" ") for wing in line.split(":")[0].split()}


def wing_of(path):
    return max((wing for wing in WINGS if str(path.relative_to(ROOT)).startswith(wing)), key=len, default=None)


def sources(folder):
    return [path for path in (ROOT / folder).rglob("*.c") if path.parent.name != "mame"]


def symbols(paths, which):
    objects = [BUILD / "obj" / path.relative_to(ROOT).with_suffix(".o") for path in paths]
    return set(re.findall(r" [A-Z] (\w+)$", run("nm", "-g", which, *objects).stdout, re.M))


def calls(callers, others):
    return symbols(callers, "--undefined-only") & symbols(others, "--defined-only")


@pytest.mark.parametrize("folder", BELOW)
def test_a_folder_calls_only_those_below_it(folder):
    for other in BELOW.keys() - {folder, *BELOW[folder]}:
        found = calls(sources(folder), sources(other))
        assert {name for name in found if folder != "tools" or not name.startswith("ribbon_")} == set()


@pytest.mark.parametrize("wing", sorted(WINGS.keys() - {"client_lib/mame/"}))
def test_a_wing_calls_only_those_below_it(wing):
    folder = sources(wing.split("/")[0])
    own = [path for path in folder if wing_of(path) == wing]
    above = [path for path in folder if path not in own and WINGS[wing_of(path)] <= WINGS[wing]]
    assert own and (not above or calls(own, above) == set())


@pytest.mark.parametrize("order", [
    "client_lib/net/peer client_lib/net/greeting client_lib/net/response",
    "client_lib/cards/wd1010 client_lib/cards/wd1003 client_lib/cards/task_file client_lib/cards/wd_chip",
    "drives/families/priam drives/families/priam_commands",
    "server/pool/volume server/pool/saver server/pool/slots",
    "server/pool/volume server/pool/loader server/pool/slots",
    "media/store/store media/store/open",
])
def test_the_parts_of_one_job_call_one_way(order):
    paths = [ROOT / f"{name}.c" for name in order.split()]
    for cut in range(1, len(paths)):
        assert calls(paths[:cut], paths[cut:]) and not calls(paths[cut:], paths[:cut])


def test_every_source_file_says_what_it_is_for():
    def says(path):
        return path.exists() and path.read_text().startswith("/*")

    files = [path for folder in (*BELOW, "include", "bench", "examples") for path in (ROOT / folder).rglob("*.[ch]")]
    assert files and [path for path in files if not says(path) and not says(path.with_suffix(".h"))] == []


@pytest.mark.skipif(SANITIZED, reason="a sanitizer adds state and reports of its own")
def test_the_library_neither_exits_nor_prints_nor_keeps_state():
    listed = run("nm", "--format=sysv", BUILD / "obj/libinternal.a").stdout
    assert re.findall(r"^(_?exit|abort|__assert_fail|stdout|stderr|puts|perror|(?:__)?printf\w*) *\|", listed, re.M) == []
    assert re.findall(r"^(\S+).*\|\.t?(?:data|bss)(?!\.rel\.ro)", listed, re.M) == []
    assert re.search(r"^ribbon_new *\|.*\|\.text", listed, re.M)


@pytest.mark.parametrize("folder, line", [
    ("drives", '#include "common/base/error.h"'),
    ("media/store", "#include <server/log.h>"),
    ("server", '#include "server/../client_lib/api/client.h"'),
    ("client_lib/api", '#  include "media/store/store.h"'),
    ("client_lib/predict", '#include "client_lib/api/client.h"'),
    ("client_lib/cable", '#include "client_lib/predict/predictor.h"'),
    ("server/pool", '#include "server/session/session.h"'),
    ("server/session", '#include "server/server.h"'),
    ("media/images", '#include "media/convert/export.h"'),
    ("common/base", '#include "drives/model.h"'),
    ("drives", '#include "drives/families/catalogue.h"'),
    ("tools/script", '#include "tools/bridge/port.h"'),
    ("media", "/* in no wing */"),
    ("tools", '#include "client_lib/api/client.h" /* not "tools/" */'),
])
def test_the_check_of_includes_finds_a_wrong_one(folder, line):
    for name in (*BELOW, "include", "examples"):
        shutil.copytree(ROOT / name, name)
    run(ROOT / "scripts/check-layers")
    with open(f"{folder}/wrong.c", "w") as file:
        print(line, file=file)
    assert f"{folder}/wrong.c:1:" in run(ROOT / "scripts/check-layers", status=1).stderr
