"""Programs and scripts written for release 0.1.0 keep working. Anything may be added."""

import json
from pathlib import Path

import pytest

from tests.release import surface

PYTHON, FLAGS = (
    json.loads((Path(__file__).parent / "0.1.0" / name).read_text()) for name in ("python.json", "flags.json")
)


def check_calls(released, now, where):
    """Every call that the released parameters took must bind as it did."""
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(released):
        assert name in current, f"{where} lost the parameter {name}"
        new_place, new_kind, new_default = current.pop(name)
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), f"{where}: {name} became {new_kind}"
        assert "POSITIONAL" not in kind or new_place == place, f"{where}: {name} moved"
        assert default in (new_default, surface.REQUIRED), f"{where}: the default of {name} changed"
    for name, (_, kind, default) in current.items():
        assert default != surface.REQUIRED or kind.startswith("VAR"), f"{where}: the new {name} is required"


def check_kept(released, now, where):
    if "parameters" in released:
        check_calls(released["parameters"], now["parameters"], where)
    elif released["value"] != surface.OTHER:
        assert now == released, where
    fields = released.get("fields", [])
    assert [name for name in now.get("fields", []) if name in fields] == fields, f"the fields of {where}"
    assert set(released.get("bases", ())) <= set(now.get("bases", ())), f"the bases of {where}"
    for name, member in released.get("members", {}).items():
        if name not in now["fields"]:
            assert name in now["members"], f"{where} lost {name}"
            check_kept(member, now["members"][name], f"{where}.{name}")


@pytest.fixture(scope="module")
def names():
    return surface.python_names()


@pytest.mark.parametrize("name", PYTHON)
def test_a_released_name_is_used_as_it_was(names, name):
    check_kept(PYTHON[name], names[name], name)


@pytest.mark.parametrize("command", sorted({key.split()[0] for key in FLAGS}))
def test_a_command_takes_its_released_flags(command):
    flags = surface.flags(surface.commands()[command])
    released = {key.split(" ", 1)[1]: flag for key, flag in FLAGS.items() if key.split()[0] == command}
    for spelling, old in released.items():
        new = surface.describe_flag(flags[spelling])
        for key in ("default", "values", "multiple"):
            assert new[key] == old[key], f"{spelling}: {key}"
        assert new["required"] <= old["required"], spelling
        for choice in old["choices"]:
            flags[spelling].type.convert(choice, flags[spelling], None)
    assert not [spelling for spelling in flags.keys() - released.keys() if flags[spelling].required]
