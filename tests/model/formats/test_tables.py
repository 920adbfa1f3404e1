import pytest

from popdyn import Model, PopdynError
from popdyn.model.formats.observations import observations

MODEL = Model("hare' = 0; lynx' = 0")
PLAIN = "year,hare,lynx\n1900,30.5,4\n1901,47.2,\n1902,1070.25,9.8\n"
EXPECTED = ([1900, 1901, 1902], {"hare": [30.5, 47.2, 1070.25], "lynx": [4, None, 9.8]})
SEMICOLONS = PLAIN.replace(",", ";")


def read(tmp_path, text, encoding="utf-8", **chosen):
    (path := tmp_path / "data.csv").write_bytes(text.encode(encoding))
    return observations(path, MODEL, chosen)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        SEMICOLONS,
        SEMICOLONS.replace(".", ","),
        SEMICOLONS.replace(".", ",").replace("1070", "1.070"),
        "sep=;\n" + SEMICOLONS,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "\t").replace(".", ",").rstrip("\n"),
        PLAIN.replace(",\n", ",NA\n").replace(",", "   "),
        PLAIN.replace("1070.25", '"1,070.25"'),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",\n", ", N/A\n"),
        PLAIN.replace("year,hare,lynx", "Year, Hares (thousands), LYNX"),
        PLAIN.replace("lynx\n", "lynx\n(AD),(1000s),(1000s)\n"),
        PLAIN.replace("lynx\n", "lynx\n-,(1000s),-\n"),
        "# " + PLAIN,
        "Pelts, as bought\n# from the company\n\n,,\n"
        + PLAIN
        + "\nTotal,1147.95,13.8\nSource: ledgers\n",
        "t,hare,lynx,note\n1899,n/a,NaN,lost\n" + PLAIN.partition("\n")[2].replace("\n", ",ok\n"),
        'note,lynx,t,hare\nlate,9.8,1902,1070.25\n,4,1900,30.5\n"a, b",-,1901,47.2\n',
    ],
)
def test_the_same_table_in_other_forms(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_chosen_columns(tmp_path, encoding):
    assert (
        read(tmp_path, PLAIN.replace("year,hare", "Année,Lièvres"), encoding, hare="Lièvres")
        == EXPECTED
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t\thare\n0\t1,250\n1\t2,500\n", "decimals or thousands"),
        ("t;hare\n0;1,5\n1;2.5\n", "mixes decimal points"),
        ("t,hare\n0,1,5\n1,2,5\n", "Line 2 has 3 cells"),
        ("t,hare\n0,1\n1,2\n2,many\n", "Line 4, column 'hare': 'many' is not a number"),
        ("t,hare,note\n0,some,a\n1,2,b\n2,3,c\n", "Line 2, column 'hare': 'some' is not a number"),
        ("t,hare,Hare \n0,1,1\n,2,2\n3,1,1", "Line 3 has values but no time"),
        ("t,hare,hare\n0,1,1\n1,2,2\n", "unclear whether hare"),
        ("when,hare\n0,1\n1,2\n", "is the time"),
        ("t,fox\n0,1\n1,2\n", "named for a variable"),
        ("0,1\n1,2\n", "needs a row of headings"),
        ("t,hare\n" + "0,1\n" * 2_700_000, "10 MB"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_unclear_is_named(tmp_path, text, words):
    with pytest.raises(PopdynError, match=words):
        read(tmp_path, text)
