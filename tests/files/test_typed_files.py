import pytest

from cpa_dsp import InputError, Link
from cpa_dsp.files.link_file import link_text, read_link_keys
from cpa_dsp.files.output import check_output, whole_file
from cpa_dsp.files.text import parse_json

LINK = Link(slots=12, slot_length=128, pilots=8, activity=0.25, code="conv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("heading", ["# τ = 8\n", "[link]\n"])
def test_a_link_file_opens_however_it_was_saved(tmp_path, encoding, line_end, heading):
    path = tmp_path / "link.toml"
    path.write_bytes((heading + link_text(LINK)).replace("\n", line_end).encode(encoding))
    assert Link.from_keys(read_link_keys(path)) == LINK


@pytest.mark.parametrize(("encoding", "comment"), [("cp1252", "café"), ("cp932", "表示"), ("gbk", "天线")])
def test_comments_may_be_in_any_code_page(tmp_path, encoding, comment):
    path = tmp_path / "link.toml"
    path.write_bytes(link_text(LINK).replace("\n", f"  # {comment}\r\n").encode(encoding))
    assert Link.from_keys(read_link_keys(path)) == LINK


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"slots = 4\ncode = 'conv\xe9'\n", "line 2: not UTF-8"),
        (
            "slots = 4\npilots\xa0= 4".encode(),
            r"line 2, column 7.*no-break space \(U\+00A0\): type a plain space",
        ),
        ("slots = 4\u202f# τ".encode("utf-16"), "narrow no-break space"),
        ("code = “conv”".encode(), "left double quotation mark"),
        ("slots = = 4 #\xa0".encode(), "mend that line"),
        (b"```toml\nslots = 4\n```", "Markdown fence"),
        (b"slots = = 4", "not valid TOML"),
        (b"slot = 4", "link.toml: unknown link parameter 'slot'"),
        (b"slots = 4\n[link]\nslots = 5", "inside and outside"),
    ],
)
def test_a_bad_link_file_is_named(tmp_path, content, message):
    (tmp_path / "link.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_link_keys(tmp_path / "link.toml")


def test_a_json_key_with_two_values_is_ambiguous():
    assert parse_json('{"a": 1, "a": 1}', "x") == {"a": 1}
    with pytest.raises(InputError, match="'a' twice"):
        parse_json('{"a": 1, "a": 2}', "x")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), whole_file(path) as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "old")]


def test_an_input_is_not_an_output_under_another_name(tmp_path):
    (tmp_path / "in").write_text("")
    (tmp_path / "alias").symlink_to(tmp_path / "in")
    with pytest.raises(InputError, match="is an input"):
        check_output(tmp_path / "alias", [tmp_path / "in"])
