import numpy as np
import pytest

from cpa_dsp import InputError, open_recording
from cpa_dsp.recordings.tables import dialect
from tests.support.recorders import assert_holds, steps
from tests.support.sigmf_files import noise

DATA = noise(90, 2)
ROWS = steps(DATA).tolist()


def table(cell=str, delimiter=",", end="\n", rows=ROWS):
    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


def numbered(number=str, rows=ROWS):
    return "".join(f"{number(place)},{line}" for place, line in enumerate(table(rows=rows).splitlines(True)))


def german(text):
    return text.translate(str.maketrans(".,", ",."))


@pytest.fixture(params=[100, 1 << 18], ids=["many batches", "one batch"])
def opened(tmp_path, monkeypatch, request):
    monkeypatch.setattr(dialect, "_BATCH_CHARACTERS", request.param)

    def open_text(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return open_recording(tmp_path / "a.csv")

    return open_text


WHOLE = {
    "bladeRF-cli": table(delimiter=", "),
    "semicolons": table(delimiter=";", end="\r\n"),
    "tabs": table(delimiter="\t", end="\r"),
    "aligned": table("{:8}".format, " "),
    "doubled line ends": table(end="\r\r\n"),
    "no last line end": table().rstrip(),
    "Ctrl-Z": table() + "\x1a",
    "quoted": table('"{}"'.format),
    "kept as text": table('="{}"'.format, ";"),
    "a row in one cell": "".join(f'"{line}";;\n' for line in table().splitlines()),
    "empty rows and columns": ",,,,,\n"
    + "".join(f",{line},,\n\n" for line in table().splitlines())
    + ",,,\n",
    "padded with semicolons": table(end=";;\n"),
    "settings above": "Gain,30,,\n" + table(),
    "a title and a header": "sep=;\nRun 3 at 20 °C\nRate;1000000\n\nI0;Q0;I1;Q1\n" + table(delimiter=";"),
    "a comment": "# I, Q, I, Q\n" + table() + "# end\n",
    "other names": "a,b,c,d\n" + table(),
    "all I, then all Q": "re1,re2,im1,im2\n" + table(rows=[row[::2] + row[1::2] for row in ROWS]),
    "columns reversed": "Q_2,I_2,Q_1,I_1\n" + table(rows=[row[::-1] for row in ROWS]),
    "pandas": ",0,1,2,3\n" + numbered(),
    "pandas without its index": "0,1,2,3\n" + table(),
    "a time column": "Time (s),a,b,c,d\n" + numbered(lambda place: place / 1e6),
    "an index and a time, unnamed": numbered(lambda place: f"{place},{place / 8}"),
    "a column of dates": "date,I,Q,I,Q\n" + numbered(lambda _: "2024-05-06"),
    "typographic minus": table().replace("-", "\u2212"),
    "negatives in brackets": table(lambda value: f"({-value})" if value < 0 else str(value)),
    "two decimals": table("{:.2f}".format),
    "grouped, with decimals": table(lambda value: german(f"{value:,.1f}"), ";"),
    "grouped by spaces": table(lambda value: f"{value:,}".replace(",", "\xa0"), ";"),
}


@pytest.mark.parametrize("name", WHOLE)
def test_whole_numbers_are_16_bit_samples_however_they_were_saved(opened, name):
    assert_holds(recording := opened(WHOLE[name]), DATA)
    assert (recording.datatype, recording.warnings) == ("ci16_le", ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["semicolons", "a title and a header", "grouped by spaces"])
def test_encodings(opened, name, encoding):
    assert_holds(opened(WHOLE[name], encoding), DATA)


@pytest.mark.parametrize(
    ("spell", "delimiter"),
    [(str, ","), (german, ";"), (german, "\t"), (german, " "), (lambda text: f'"{german(text)}"', ",")],
)
@pytest.mark.parametrize("style", ["{!r}", "{:.12E}"])
def test_fractions_keep_their_values(opened, spell, delimiter, style):
    assert_holds(opened(table(lambda value: spell(style.format(value / 32768)), delimiter)), DATA)


def test_row_numbers_that_skip_are_a_gap_and_uneven_times_a_warning(opened):
    assert_holds(opened(numbered(lambda place: place + 5 * (place >= 50))), DATA, [(50, 5)])
    assert "unevenly at sample 50" in opened(numbered(lambda place: place / 4 + (place >= 50))).warnings[0]


def test_a_cut_last_line(opened):
    assert_holds(recording := opened(table() + "12,-"), DATA)
    assert "truncated at sample 90" in recording.warnings[0]


def with_line(number, line):
    lines = table().splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(lambda value: german(f"{value / 32768:.5f}")), "both between cells and"),
        (table(lambda value: str(value if abs(value) >= 1000 else value / 1000)), "decimal points for"),
        (table("{:,}".format, ";"), "thousands separator"),
        (table(lambda value: german(f"{value:,}"), ";"), "thousands separator"),
        (table("{:,}".format), "cells than|columns of samples"),
        (with_line(80, "1,2,3"), "line 80: fewer cells"),
        (with_line(80, "1,2,3,4,5"), "line 80: more cells"),
        (with_line(80, "1,,3,4"), "line 80, column 2"),
        (with_line(80, "#VALUE!,2,3,4"), "line 80, column 1"),
        (with_line(80, "#NAME?,2,3,4"), "line 80, column 1"),
        (with_line(1, "1,2-Mar,3,4"), "line 1, column 2"),
        (with_line(1, ",2,3,4"), "line 1"),
        (with_line(80, "1e99,2,3,4"), "range of float32"),
        (table() + "Total,1,2,3\n", "line 91"),
        (table(rows=[row[:3] for row in ROWS]), "3 columns"),
        ("I0,Q0,I1,Q2\n" + table(), "no partner"),
        ("1+2j,3-4j\n" * 9, "no row of numbers"),
        (table(rows=np.tile(ROWS, (3, 1)).T), "transpose"),
        ("-0,5,1,25\n", "both between cells and"),
        ("", "no row of numbers"),
        ("1," * (1 << 20), "lines of at most"),
    ],
    ids=lambda value: value[:24],
)
def test_what_has_no_one_meaning_is_refused(opened, text, words):
    with pytest.raises(InputError, match=words):
        opened(text)


def test_a_first_row_that_may_be_a_heading_draws_a_warning(opened):
    assert "line 1: taken for a heading" in opened(with_line(1, "1,x,y,z")).warnings[0]


def test_an_empty_row_among_the_samples_draws_a_warning(opened):
    assert "line 80: rows of empty cells" in opened(with_line(80, ",,,")).warnings[0]


def test_columns_headed_by_the_alphabet_go_by_position(opened):
    text = ",".join("ABCDEFGHIJKLMNOPQRST") + "\n" + table(rows=[row * 5 for row in ROWS])
    assert_holds(opened(text), np.tile(DATA, 5))


def test_a_changed_file_is_read_again(opened):
    assert opened(table()).samples == 90
    np.testing.assert_array_equal(opened(table(rows=ROWS[::-1])).read(), DATA[::-1])
