import pytest


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"Date","Area","Price"', '"{}","BZN|NL","{}"'),
        ("Date,Area,Price", '{},"a;b;c\td",{}'),
        ("Date,Price,Source,Estimated", "{},{}, one.org; two.org; three.org,false"),
        ("Date,Price,Source", "{},{},feed;2"),
        ("", "{},BZN|NL,{}"),
        ("Date;Name, long;Price", "{};a, b;{}"),
        ("Prices, daily, in EUR\nDate|Name|Price", "{}|a, b, c|{}"),
    ],
)
def test_a_delimiter_within_a_cell_is_text(read, rows, header, row):
    text = "\n".join([header, row.format("2025-01-13", 40.5), row.format("2025-01-14", 41.5)])
    assert rows(read(text)) == {"2025-01-13 00:00": 40.5, "2025-01-14 00:00": 41.5}
