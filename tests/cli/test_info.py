import json

import numpy as np

from tests.support.sigmf_files import noise, segments, write_pair


def test_text_and_json_tell_gaps_and_faults(cpa, tmp_path):
    data = noise(1000, 3) * np.array([1, 0, 1], np.float32)
    data[5, 2] = np.nan
    meta = write_pair(tmp_path / "x", data, segments((0, 0), (400, 1900)), fields={"core:sample_rate": 1e3})
    facts = json.loads(cpa("info", meta, "--json").stdout)
    assert [facts[key] for key in ("channels", "samples", "datatype", "seconds")] == [3, 1000, "cf32_le", 2.5]
    assert facts["gaps"] == [{"sample": 400, "missing": 1500}]
    assert [antenna["faults"] for antenna in facts["antennas"]] == [[], ["dead"], ["non-finite"]]
    text = cpa("info", meta).stdout
    assert "1,500 from sample 400" in text and "dead" in text


def test_metadata_alone_with_a_link_from_the_future(cpa, tmp_path):
    result = cpa("info", write_pair(tmp_path / "x", None, fields={"cpa:version": 9}), "--json")
    assert json.loads(result.stdout)["samples"] is None
    assert "cpa:version is 9" in result.stderr


def test_a_missing_file_is_bad_input(cpa, tmp_path):
    assert "there is no file or recording" in cpa("info", tmp_path / "x", code=2).stderr
