import pytest

from ocs_agent.errors import PayloadError
from ocs_agent.wire import decode_bool, decode_json, decode_number, json_path


@pytest.mark.parametrize(
    ("payload", "number"),
    [
        (b"7.5", 7.5),
        (b"7,5", 7.5),
        (b'"7,5"', 7.5),
        (b"0,125", 0.125),
        (b"\xef\xbb\xbf -12\r\n", -12),
        (b"1.5e3", 1500),
        (b"0", 0),
        *(
            (word, None)
            for word in (b"", b"nan", b"-nan", b"NaN", b"null", b"None", b"unknown", b'"unavailable"')
        ),
    ],
)
def test_numbers(payload, number):
    assert decode_number(payload) == number


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"inf", "not a number"),
        (b"1_000", "not a number"),
        (b"1e999", "too large"),
        (b"1,500", "write 1500 or 1.500"),
        (b"\xff", "not UTF-8"),
        pytest.param(b"1" * 60_000, "not a number", id="long"),
        pytest.param(b"1" * 65_537, "limit of 65536 bytes", id="too long"),
    ],
)
def test_what_is_no_number_is_refused_with_its_cause(payload, cause):
    with pytest.raises(PayloadError, match=cause):
        decode_number(payload)


@pytest.mark.parametrize(
    ("payload", "value"), [(b"True", True), (b"ON", True), (b"0", False), (b"unknown", None)]
)
def test_booleans(payload, value):
    assert decode_bool(payload) is value


@pytest.mark.parametrize("depth", [21, 30_000])
def test_deep_json_is_refused(depth):
    with pytest.raises(PayloadError, match="nested more than 20 deep"):
        decode_json(b"[" * depth + b"]" * depth)


def test_json_at_the_depth_limit_and_wide_json_are_read():
    assert decode_json(b"[" * 20 + b"]" * 20)
    assert decode_json(b"[" + b"{}," * 99 + b"{}]") == [{}] * 100


def test_a_json_path_follows_keys_and_indexes():
    document = {"params": {"em:0": {"power": [5, 6]}}}
    assert json_path(document, "$.params.em:0.power[1]") == 6
    with pytest.raises(KeyError):
        json_path(document, "params.em:0.power[2]")
