"""Everything that other people's programs can rely on, a fact to a line. Run it to list them."""
import enum
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import FieldDescriptorProto

from .harness import RIBBON, RIBBOND, ROOT, run
from .wire import message


def value_of(node):
    return node.get("value") or next(filter(None, map(value_of, node.get("inner", []))), None)


def c_api():
    source = "".join(f"#include <ribbon/{path.name}>\n" for path in sorted(ROOT.glob("include/ribbon/*.h")))
    clang = ["clang", "-xc", f"-I{ROOT / 'include'}", "-"]
    for name, text in re.findall(r"#define (RIBBON_\S+) (.+)", run(*clang, "-E", "-dM", input=source).stdout):
        if "_MAP" not in name and name != "RIBBON_API":
            yield f"macro {name} {text}"
    for node in json.loads(run(*clang, "-fsyntax-only", "-Xclang", "-ast-dump=json", input=source).stdout)["inner"]:
        name, members, number = node.get("name", ""), node.get("inner", []), -1
        if not name.startswith("ribbon_"):
            continue
        if node["kind"] == "RecordDecl":
            yield from (f"field {name}.{place} {m['type']['qualType']} {m['name']}" for place, m in enumerate(members))
        elif node["kind"] == "EnumDecl":
            for member in members:
                number = int(value_of(member) or number + 1)
                yield f"enum {name} {member['name']} {number}"
        else:
            yield f"declares {name} {node['type']['qualType']}"


def cpp_api():
    """The public members of the MAME adapter's classes."""
    dump = run("clang", "-xc++", "-std=c++11", f"-I{ROOT / 'include'}", "-fsyntax-only", "-Xclang", "-ast-dump=json",
               "-Xclang", "-ast-dump-filter=ribbon::", "-", input="#include <ribbon/mame.hpp>\n").stdout
    for template in json.loads("[" + dump.replace("}\n{", "},{") + "]"):
        if template["kind"] != "ClassTemplateDecl":
            continue
        public = False
        for member in next(node for node in template["inner"] if node["kind"] == "CXXRecordDecl")["inner"]:
            public = member["access"] == "public" if member["kind"] == "AccessSpecDecl" else public
            if public and "type" in member:
                yield f"{template['name']} {member['name']} {member['type']['qualType']}"


def client_options():
    source = (ROOT / "client_lib/api/options.c").read_text()
    yield from re.findall(r'if \(rb_same_word\(key, "(\w+)"\)\)', source)


def plugin_keys():
    lua = f'print(select(2, dofile([[{ROOT}/client_lib/mame/config.lua]]).parse("", {{"x = 1"}})))'
    yield from re.search(r"takes (.+)", run("lua5.3", "-e", lua).stdout)[1].split(", ")


def fields(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from fields(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from fields(f"{path}[]", inner)
    elif value is not None:
        yield f"{path} {type(value).__name__}"


def json_output():
    """Of drives that between them give every field a value."""
    script = """printf 'set SELECT1=1 MOTOR_ON=1\\nwait 1s\\nset WRITE_GATE=1\\nwait 50ms\\nset WRITE_GATE=0\\n' | "$0" run --drive 1=f - &&
        "$0" snapshot create d s && "$0" snapshot list d --json >snapshot && rm gone.img.rbn gone.img &&
        await() { until "$0" list --json >list && grep -q "$1" list; do sleep 0.01; done; } &&
        { await 'ribbon run'; "$0" run --drive 1=d --wait /dev/null >/dev/null & await '"waiting": 1'; await 'cannot_save": ".*cannot_read": "'; } |
        "$0" run --drive 1=d -"""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("base.img", "gone.img"):
            Path(folder, name).write_bytes(bytes(40 * 2 * 9 * 512))
        Path(folder, "script").write_text(script)
        run(RIBBOND, "--drive=d=micropolis-1302,image=d.rbn,defects=1,tags=t,speed=+0.1%", "--drive=f=cdc-9409,image=base.img",
            "--drive=g=cdc-9409,image=gone.img", "--run", f'sh -c "$(cat script)" "{RIBBON}"', cwd=folder)
        yield from fields("list", json.loads(Path(folder, "list").read_text()))
        yield from fields("snapshot list", json.loads(Path(folder, "snapshot").read_text()))
        yield from fields("image info", json.loads(run(RIBBON, "image", "info", "--json", "base.img.rbn", cwd=folder).stdout))


def protocol(scope=None):
    scope = scope or message("Request").DESCRIPTOR.file
    for kind in scope.enum_types_by_name.values():
        yield from (f"{kind.full_name} {value.number} {value.name}" for value in kind.values)
    for f in getattr(scope, "fields", []):
        kind = (f.message_type or f.enum_type).name if f.message_type or f.enum_type else FieldDescriptorProto.Type.Name(f.type)
        among = " repeated" if f.label == f.LABEL_REPEATED else f" in {f.containing_oneof.name}" if f.containing_oneof else ""
        yield f"{scope.full_name} {f.number} {f.name} {kind}{among}"
    for inner in scope.nested_types if hasattr(scope, "fields") else scope.message_types_by_name.values():
        yield from protocol(inner)


def python_names(name, thing):
    yield f"{name} {thing.value}" if isinstance(thing, enum.Enum) else name
    if inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            if parameter.name != "self":
                yield f"{name} {place} {parameter.replace(annotation=parameter.empty)}"
    elif inspect.isclass(thing):
        members = {**getattr(thing, "__dataclass_fields__", {}), **vars(thing), **getattr(thing, "__members__", {})}
        for member, value in members.items():
            if not member.startswith("_"):
                yield from python_names(f"{name}.{member}", value)


def python_api():
    sys.path.insert(0, str(ROOT / "client_lib/python"))
    import ribbon
    for name in ribbon.__all__:
        yield from python_names(name, getattr(ribbon, name))


def offered(*command, **options):
    """The choices that the refusal of an unknown one lists."""
    return re.search(r" (?:takes|are) (.+)", run(*command, status=2, **options).stderr)[1].split(", ")


def flags(*command):
    return set(re.findall(r"(?<![\w-])--[a-z0-9-]+", " ".join(re.findall(r"^  (--\S+(?: --\S+)?)", run(*command, "--help").stdout, re.M))))


def programs():
    yield from (f"ribbond {flag}" for flag in flags(RIBBOND))
    for verb in run(RIBBON, "--verbs").stdout.split():
        yield f"ribbon {verb}"
        yield from (f"ribbon {verb} {flag}" for flag in flags(RIBBON, verb))
    for model in offered(RIBBOND, "--drive=d=x"):
        yield from (f"drive {model} {key}" for key in offered(RIBBOND, f"--drive=d={model},x=1"))
    yield from (f"layout {name}" for name in offered(RIBBON, "dump", "d", "-", "--layout=x"))
    yield from (f"layout key {key}" for key in offered(RIBBON, "dump", "d", "-", "--layout=wren,x=1"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        for section in ("server", "limits", "user someone"):
            path.write_text(f"[{section}]\nx = 1\n")
            yield from (f"config {section.split()[0]} {key}" for key in offered(RIBBOND, "--config", path))
        path.write_text("x\n")
        yield from (f"statement {name}" for name in offered(RIBBON, "run", "--drive=1=d", path))


def verilog():
    for path in (ROOT / "client_lib/hdl").glob("ribbon_[!c]*.sv"):
        header = re.sub("//.*", "", path.read_text()).split(");")[0]
        for direction, names in re.findall(r"(parameter|input|output|inout) \w+ ((?:\[.*?\] )?[\w, ]+)", header):
            yield from (f"{path.stem} {direction} {name.strip()}" for name in names.split(",") if name.strip())


def surface():
    parts = {"c": c_api, "proto": protocol, "python": python_api, "command": programs,
             "c++": cpp_api, "option": client_options, "plugin": plugin_keys, "json": json_output, "verilog": verilog}
    return {f"{part} {fact}" for part, facts in parts.items() for fact in facts()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
