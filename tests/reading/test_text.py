"""Kinds of table in delimited text. A bar stands for a line's end."""

import re

import numpy as np
import pytest
from reader import read

from expofit._reading.cells import Kind, cell_of
from expofit._reading.formats.delimited import text_grid
from expofit._reading.layout import make_table
from expofit._reading.options import ReadError, ReadOptions

INF = np.inf
THREE = [100, 250, 400]
FIVE = [*THREE, 900, 1000]
CENSORED = {"x": FIVE, "event": [1, 1, 1, 0, 0]}


def file(text):
    return text.replace("|", "\n") + "\n"


def flagged(heading, failed, running):
    return "|".join([f"hours,{heading}", *(f"{x},{failed if x < 500 else running}" for x in FIVE)])


def check(sample, expected, note=""):
    expected = expected if isinstance(expected, dict) else {"x": expected}
    assert sample.columns.keys() == expected.keys()
    for role, values in expected.items():
        np.testing.assert_allclose(sample.columns[role], values, rtol=1e-12, err_msg=role)
    assert re.search(note, "\n".join(sample.notes)) or re.search(note, sample.rule)


@pytest.mark.parametrize(
    ("text", "flags", "expected", "note"),
    [
        # Row names
        ('"hours"\t"s"|"1"\t100\t1|"2"\t250\t1|"3"\t400\t1', "--column hours", THREE, "row names"),
        ('"hours" "load"|"7" 100 5|"3" 250 5|"9" 400 6', "--column hours", THREE, "row names"),
        ('"x"|"1" 100|"2" 250|"3" 400', "", THREE, "row names"),
        ('"x"|"1",100|"2",250|"3",400', "", THREE, "row names"),
        ("hours status|1 100 1|2 250 1|3 400 1", "--column hours", THREE, "row names"),
        ('"","hours"|"1",100|"2",250|"3",400', "--column hours", THREE, "^$"),
        (",hours|0,100|1,250|2,400", "--column hours", THREE, "^$"),
        # Delimiters
        ("cycles|1,200,000|950,500|2,400,100", "", [1.2e6, 950_500, 2_400_100], "^$"),
        ("cycles|1 200|950|12 400", "", [1200, 950, 12400], "^$"),
        ("cycles|1 200|3 950|12 400", "", [1200, 3950, 12400], "^$"),
        ("life at 85 C|1,5|2,25|7,5", "", [1.5, 2.25, 7.5], ""),
        ("hours,tags|100,seal;leak|250,seal;wear|400,shaft;wear", "", THREE, "^$"),
        ("Teil;Zeit, h|A;1,5|B;2,25", "", [1.5, 2.25], "^$"),
        ("a,b|100,300|250,500|400", "--column a", THREE, ""),
        ("hours,note|100|250|400", "--column hours", THREE, ""),
        ("20,early leak|250,|400,|900,", "--column 1", [20, 250, 400, 900], "^$"),
        ("20,early leak|250|400|900", "", [20, 250, 400, 900], ""),
        ("lotA,lotB|100,300|250,500|400,", "--column 1", THREE, "^$"),
        ("lotA,lotB|100,300|250,500|400,", "--column 2", [300, 500], "1 row.*empty.*row 4"),
        ("unit,hours|A,100|B,250,check this|C,400", "", THREE, "remark beyond.*row 3"),
        ("unit,hours,,,|A,100,,Mean,250|B,250,,,|C,400,,,", "--column 2", THREE, "^$"),
        # Quotes
        ('hours,note|100,"two|lines"|250,5" pipe|400,"a ""b"" c"', "", THREE, "^$"),
        ('note,"life|(h)"|"two|lines",100|b,250|c,400', "", THREE, "^$"),
        # Decimal marks
        ("t|1.234|2.718|31.416", "", [1.234, 2.718, 31.416], "read as decimal"),
        ("u;t|a;0.125|b;2.500", "", [0.125, 2.5], "^$"),
        ("u;t|a;1.200|b;12.400,5", "", [1200, 12400.5], "^$"),
        ("u,t|a,1.200|b,12.400", "", [1.2, 12.4], "^$"),
        # Headers
        ("25,85,125|900,100,1|1200,250,2|1500,400,3", "--column 85", THREE, "row 1 was read as"),
        ("time,load|h,kN|100,5|250,5|400,5", "--column time", THREE, "units.*'h'.*row 2"),
        ("time,load|h,kN|100,5|250,5|400,5", "--column 1", THREE, "units.*'h'.*row 2"),
        ("time|(hours)|100|250|400", "", THREE, "units"),
        ("Report,Acme|Temperature,25|unit,hours|A,100|B,250|C,400", "", THREE, "'25' in row 2"),
        ("hours,5000||unit,hours|A,100|B,250|C,400", "--column hours", THREE, "'5000' in row 1"),
        ("2024 results|100|250|400", "", THREE, "'2024 results' in row 1"),
        ("2024-05-01|hours|100|250|400", "", THREE, "title"),
        ("Results|A,100|B,250|C,400", "", THREE, "title"),
        ("unit,hours|A,100|unit,hours|B,250|C,400", "", THREE, "repeat the header: row 3"),
        ("hours|100|# rig 2|250|400", "", THREE, "comment: row 3"),
        ("hours|100||250|400", "", THREE, "1 empty row"),
        ("unit,hours|A,NA|B,|C,100|D,250|E,400", "", THREE, "2 row.*empty.*row 2, 3"),
        (
            "#YY MM WVHT|#yr mo m|20 1 1.2|20 1 99.00|20 2 0.8",
            "--column WVHT --missing 99",
            [1.2, 0.8],
            "1 row.*missing",
        ),
        ("t|100|MM|?|250|-999|400", "--missing MM --missing ? --missing=-999", THREE, "3 row"),
        ("t|1.2|99|0.8|2.1", "", [1.2, 99, 0.8, 2.1], "--missing 99"),
        # Which column
        ("date,time,height|2020-01-01,00:00,1.5|2020-01-01,01:00,2.5", "", [1.5, 2.5], ""),
        ("hours,load|100,5 kN|250,5 kN|400,6 kN", "", THREE, "^$"),
        ("name,t|a,1|b,2|c,3", "", [1, 2, 3], "^$"),
        # Units
        ("unit,duration|1,12:30|2,45:15", "--column 2", [12.5, 45.25], "hours and minutes"),
        (
            "t|1:30:00|1 days 02:00:00|2 days, 0:00:36|PT1H15M|3h 30m",
            "",
            [1.5, 26, 48.01, 1.25, 3.5],
            "in hours",
        ),
        ("unit,life|1,100 h|2,250h|3,400 hours", "--column 2", THREE, "in h"),
        ("life|100 Lastwechsel|250 Lastwechsel|400 Lastwechsel", "", THREE, ""),
        # Labels that are no summaries
        ("hours,load|100,low|250,high|400,average", "", THREE, "'average'.*counts as a unit"),
        ("load,hours|low,100|high,300|average,200|average,700", "", [100, 300, 200, 700], "^$"),
        ("damage,hours|total,100|partial,250|total,400", "", THREE, "^$"),
        ("100|200|300", "", [100, 200, 300], "^$"),
        (
            "u,t,e|A,100,1|B,250,0|Total,350,",
            "--column t --event e",
            {"x": [100, 250], "event": [1, 0]},
            "sum up the others: row 4",
        ),
        ("t|1'200,125|950,250", "", [1200.125, 950.25], "^$"),
        ("u,t|A,100|B,200|C,400|D,700", "", [100, 200, 400, 700], "^$"),
        ("u,t,note|A,100,leak|B,200,wear|C,300,", "", [100, 200, 300], "^$"),
        ("t,failed|100,x|200,x|300,", "--event 2", {"x": [100, 200, 300], "event": [1, 1, 0]}, ""),
        (
            "a,b,n|,100,14|100,200,9|200,300,6|300,,20",
            "--column a --upper b --counts n",
            {"x": [0, 100, 200, 300], "upper": [100, 200, 300, INF], "counts": [14, 9, 6, 20]},
            "",
        ),
        ('u,t,note,load|A,100,"two|lines",5|B,250,ok,5|C,400,ok,5', "--column t", THREE, "^$"),
        (
            "hours,n|100,1|250,2|Total,3",
            "--column 1 --counts 2",
            {"x": [100, 250], "counts": [1, 2]},
            "total's label.*row 4",
        ),
        # Events
        ("100|250|400|900+|1000 +", "", CENSORED, "^$"),
        (
            flagged("failed", "x", ""),
            "--event failed --failed x",
            CENSORED,
            "blank taken as still running",
        ),
        (
            flagged("failed", "\u2713", ""),
            "--event failed",
            CENSORED,
            "blank taken as still running",
        ),
        (flagged("uncensored", 1, 0), "--column 1 --event 2", CENSORED, "^$"),
        (flagged("status (1=failed; 0=censored)", 1, 0), "--column 1 --event 2", CENSORED, "^$"),
        (flagged("censored", "F", "S"), "--event 2", CENSORED, "^$"),
        (
            "t,e|1,1|2,9|3,0|4,",
            "--column t --event e --missing 9",
            {"x": [1, 3], "event": [1, 0]},
            "row 3, 5",
        ),
        (
            "t,mode|1,wear|2,leak|3,ok",
            "--event mode --failed wear",
            {"x": [1, 2, 3], "event": [1, 0, 0]},
            "leak, ok taken as still running",
        ),
        # Open ends
        *(
            (
                f"a,b,n|{e},100,14|100,200,9|300,{e},20|{e},{e},1",
                "--column a --upper b --counts n",
                {"x": [0, 100, 300], "upper": [100, 200, INF], "counts": [14, 9, 20]},
                "lower end(.|\n)*row 5",
            )
            for e in ("", "*", "NA")
        ),
        (
            "from,to|10,100|300,|300,|300,",
            "--column 1 --upper 2",
            {"x": [10, 300, 300, 300], "upper": [100, INF, INF, INF]},
            "3 row",
        ),
        (
            "from,to|-inf,100|100,200|200+,",
            "--column 1 --upper 2",
            {"x": [-INF, 100, 200], "upper": [100, 200, INF]},
            "",
        ),
        (
            "t,entry|100,|250,50",
            "--column t --entry entry",
            {"x": [100, 250], "entry": [0, 50]},
            "from new",
        ),
        # Survivors in columns of their own
        ("f,r|100,900|250,1000|400,", "--column 1 --running 2", CENSORED, "^$"),
        (
            "f,n,r,m|100,2,900,5|,,950,6",
            "--column f --counts n --running r --running-counts m",
            {"x": [100, 900, 950], "event": [1, 0, 0], "counts": [2, 5, 6]},
            "^$",
        ),
        # Dates
        *(
            (f"u;in;out|1;{a};{b}|2;{c};{d}", "--start in --column out", [421, 300], "in days")
            for a, b, c, d in (
                ("2020-01-05", "2021-03-01", "2020-02-05", "2020-12-01"),
                ("20200105", "20210301", "20200205", "20201201"),
                ("5 Jan 2020", "Mar 1, 2021", "05-Feb-20", "1 December 2020"),
                ("05.01.2020", "01.03.2021", "25.02.2020", "21.12.2020"),
                ("1/5/2020", "3/1/2021", "2/25/20", "12/21/20"),
            )
        ),
        (
            "in,out|2020-01-05 06:00,2020-01-06T20:00+02:00|1/25/2020 12:00 AM,1/25/2020 6:00 PM",
            "--start in",
            [1.5, 0.75],
            "",
        ),
        (
            "in,out,seen|2020-01-01,2020-01-11,|2020-01-01,,2020-01-31",
            "--start in --column out --running seen",
            {"x": [10, 30], "event": [1, 0]},
            "",
        ),
        # Columns that may have been meant
        (flagged("status", 2, 1), "--column hours", FIVE, "failure flags"),
        (
            "Number in State,F or S,End Time|1,F,100|40,S,900",
            "--column 3 --event 2",
            {"x": [100, 900], "event": [1, 0]},
            "column 1 .* counts",
        ),
        ("failures,running hours|100,900|250,|400,", "--column 1", THREE, "column 2 .* --running"),
        ("from,to|100,200|250,300|400,", "--column 1", THREE, "column 2 .* --upper"),
    ],
)
def test_read(text, flags, expected, note):
    check(read(file(text), flags), expected, note)


@pytest.mark.parametrize(
    ("text", "flags", "problem", "remedy", "expected"),
    [
        (
            "id hours|1 7 100|2 8 250|3 9 400",
            "--column hours",
            "3 cells under 2",
            "--row-names yes",
            THREE,
        ),
        (
            "unit\thours|A\t100\t1|B\t250\t1|C\t400\t0",
            "--column hours",
            "3 cells under 2",
            "--row-names no",
            THREE,
        ),
        ("t\te|1\t100\t1|5\t250\t1|9\t400\t0", "--column t", "3 cells", "--row-names yes", THREE),
        ("1,200,000|1,950,500", "", "one number or several", "--decimal .", [1.2e6, 1_950_500]),
        ("1 200|3 950", "", "one number or two", "--delimiter tab", [1200, 3950]),
        ("life, h|1,5|2,25", "--column 1", "one number or two", "--decimal ,", [1.5, 2.25]),
        (
            "Teil;Zyklen;Monat|A;1.200;03.2021|B;950;04.2021",
            "--column Zyklen",
            "'1.200' is ambiguous",
            "--decimal ,",
            [1200, 950],
        ),
        (
            "Teil\tZyklen|A\t1.234|B\t950",
            "--column Zyklen",
            "'1.234' is ambiguous",
            "--decimal ,",
            [1234, 950],
        ),
        ("Zyklen|1.200|12.400", "", "'1.200' is ambiguous", "--decimal ,", [1200, 12400]),
        (
            'hours,note|100,ok|250,"seal worn|400,ok',
            "",
            "row 3 opens a quote",
            "--multiline no",
            THREE,
        ),
        ('hours,site|100,Leeds|250,"|400,"', "", "row 3 opens a quote", "--multiline no", THREE),
        ('site,hours|Leeds,100|",250|",400', "", "row 3 opens a quote", "--multiline no", THREE),
        ('a,hours,b|x,100,y|",250,"|z,400,w', "", "row 3 has quotes", "--multiline no", THREE),
        (
            'hours,note|100,"parts:|12,5 mm"|250,ok|400,ok',
            "",
            "row 2 opens",
            "--multiline yes",
            THREE,
        ),
        (
            "time,25,85|10,100,1|20,250,2|30,400,3",
            "--column 2",
            "header or data",
            "--header 1",
            THREE,
        ),
        ("unit,25,85|A,100,1|B,250,2|C,400,3", "--column 2", "header or data", "--header 1", THREE),
        ("A,100|B,broken|C,250|D,400", "", "row 2.*not a number", "--missing broken", THREE),
        ("unit,hours|A,broken|B,100|C,250|D,400", "", "row 2.*not a number", "--header 2", THREE),
        ("unit,duration|1,12:30|2,45:15", "", "several numeric", "--column 2", [12.5, 45.25]),
        ("load,duration|5,12:30|7,45:15", "", "several numeric", "--column 2", [12.5, 45.25]),
        ("unit,life|1,100 h|2,250 h|3,400 h", "", "several numeric", "--column 2", THREE),
        (
            "Gerät,ein,aus|1001,2020-01-01,2020-01-11|1007,2020-01-01,2020-01-31",
            "",
            "may not be the times",
            "--start ein",
            [10, 30],
        ),
        (
            "in,out|01/02/2020,01/03/2020|01/02/2020,05/03/2020",
            "--start in",
            "row 2.*day and month",
            "--date-order dmy",
            [29, 33],
        ),
        (
            "in,out|2020-01-01,2020-01-11|2020-01-01,",
            "--start in",
            "row 3.*no end",
            "--as-of 2020-01-31",
            {"x": [10, 30], "event": [1, 0]},
        ),
        *(
            (
                flagged(heading, failed, running),
                "--column 1 --event 2",
                "either value",
                f"--failed {failed}",
                CENSORED,
            )
            for heading, failed, running in (
                ("censored", 0, 1),
                ("cens", 1, 0),
                ("Suspended?", "no", "yes"),
                ("isRunning", "FALSE", "TRUE"),
                ("still_ok", 0, 1),
                ("not failed", 0, 1),
                ("status (0=failed)", 0, 1),
            )
        ),
        (
            flagged("failed", 1, ""),
            "--column 1 --event 2",
            "only '1' and blanks",
            "--failed 1",
            CENSORED,
        ),
        (
            flagged("censored", "", "x"),
            "--event 2",
            "only 'x' and blanks",
            "--failed blank",
            CENSORED,
        ),
        *(
            (
                f"unit,hours|A,100|B,250|C,400|{summary}",
                "--column 2",
                f"row {row} .*summary",
                "--summaries drop",
                THREE,
            )
            for summary, row in (
                ("Total hours,750", 5),
                ("Summe:,750", 5),
                ("\u5408\u8a08,750", 5),
                ("Yhteensä,750", 5),
                (",750", 5),
                ("Total,760", 5),
                ("Average,250", 5),
                ("Keskiarvo,250", 5),
                ("Mean,250|SD,150|Min,100|Max,400", 5),
                ("N,3|Mean,250", "5, 6"),
                ("Mean,250|CV,0.6|B10,71", 5),
                ("|Shape,2.3|Mean,250", "6, 7"),
            )
        ),
        (
            "unit,hours|Total,750|A,100|B,250|C,400",
            "",
            "row 2 .*summary",
            "--summaries drop",
            THREE,
        ),
        ("hours|100|250|400|750", "", "row 5 .*summary", "--summaries keep", [*THREE, 750]),
        ("lot,t|A,100|A,250|Subtotal,350|B,400", "", "row 4 .*summary", "--summaries drop", THREE),
        (
            "lot,t|A,100|A,250|A total,350|B,400|B total,400|Grand total,750",
            "",
            "row 4 .*6 .*7 ",
            "--summaries drop",
            THREE,
        ),
        ("lot,t|A,100|A,250|,350|B,400", "", "row 4 .*summary", "--summaries drop", THREE),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(text, flags, problem, remedy, expected):
    with pytest.raises(ReadError, match=problem) as refusal:
        read(file(text), flags)
    assert remedy.split()[0] in str(refusal.value)
    check(read(file(text), f"{flags} {remedy}"), expected)


@pytest.mark.parametrize(
    ("text", "flags", "problem"),
    [
        ("unit,hours|a,1,5|a,2,5|a,3,5", "--column 2", "row 2 has 3 cells"),
        ("id,hours|1,12,5|2,13,7", "--column hours", "3 cells"),
        ("id,hours,note|1,950,|2,1,200,|3,870,", "--column hours", "row 3 has 4 cells"),
        ("id,hours,note|1,950,ok|2,1,200,ok", "--column hours", "row 3 has 4 cells"),
        ("id hours load|1 950 5|2 5|3 870 5", "--column hours", "row 3 has 2 cells"),
        ("life|120 h|450 h|30 d", "", "row 4.*mixed units"),
        ("life|120 h|450|700 h", "", "row 3.*mixed units"),
        ("life,unit|120,h|30,d", "", "mixed units"),
        ("id life|1 120 h|2 30 d", "--column life", "mixed units"),
        ("a,b|1 h,2 d|3 h,4 d", "--column a --upper b", "mixed units"),
        ("t|45:10|1:02:03", "", "hours or minutes"),
        ("cost|$1,200|$950", "", "no column of numbers"),
        ("t|(100)|200|300", "", "row 2.*not a number"),
        ("t,e|100,1|250,0|t,load|5,1", "--column t", "row 4.*not a number"),
        ("rig,elapsed|7,about 100|9,about 250", "", "may not be the times"),
        ("t|45:70|1:02", "", "not a duration"),
        ("t|100|<50|400", "", "row 3.*--upper"),
        ("part,life|1043,12h30|1187,45h10", "", "may not be the times"),
        ("unit,life|1,long|2,short", "", "may not be the times"),
        ("in,out|2020-01-05,2021-03-01", "--column out", "is a date.*--start"),
        ("in,out|2020-01-05,2021-02-30", "--start in", "row 2.*not a date"),
        ("in,out|25/01/2020,01/25/2021", "--start in", "not all in one order"),
        ("t,e|100,1|900+,1|400,0", "--column t --event e", "row 3.*both as running and as failed"),
        ("f,r,m|100,900,|250,,", "--column f --running r --running-counts m", "row 2.*no count"),
        ('u,t|a,0.5|b,"0,123"', "", "row 3.*decimal mark"),
    ],
)
def test_refused(text, flags, problem):
    with pytest.raises(ReadError, match=problem):
        read(file(text), flags)


def test_group_labels():
    sample = read(file("g,t|Lot 1,1|Lot\u00a01,2| Lot  1\u200b,3|lot 1,4|,5"), "--by g")
    assert (sample.labels, sample.columns["by"].tolist()) == (["Lot 1", "lot 1"], [0, 0, 0, 1])
    assert "differ only by case are separate groups: 'Lot 1' and 'lot 1'" in sample.notes[0]
    assert list(sample.left_out.values()) == [[1], [6]]
    carried = read(file("g,t|B,11|,2|A,3|,4"), "--by g")
    assert carried.columns["by"].tolist() == [1, 1, 0, 0] and "carried down" in carried.notes[0]


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        (Kind.BLANK, ["", " \u00a0"]),
        (Kind.MISSING, ["NA", " n/a", "*", "NaN"]),
        (Kind.NUMBER, ["1", "-.5e-3", "1'200,5", "Inf", "900+", "12 h", "5%", "\uff11\uff17"]),
        (Kind.DURATION, ["12:30", "100:00:01.5", "1 day, 2:00:00", "PT5H"]),
        (Kind.DATE, ["2020-01-05", "5.1.20", "Jan 5, 2020", "2020-01-05T10:00:00Z"]),
        (Kind.MALFORMED, ["1.2.3", "12,00,000", "<50", "#DIV/0!", "5%%"]),
        (Kind.TEXT, ["hours", "A1", "inflation", "about 7", '"']),
    ],
)
def test_cells_are_typed(kind, texts):
    assert [cell_of(text).kind for text in texts] == [kind] * len(texts)


def test_the_stages_stand_alone():
    options = ReadOptions()
    grid = text_grid(b"Test 7\n\nunit;life\n;h\nA;1,5\nB;2\n", options, [])
    assert (grid.numbers.tolist(), grid.lines.lengths.tolist()) == (
        [1, 3, 4, 5, 6],
        [1, 2, 2, 2, 2],
    )
    assert grid.column(1).kinds.tolist() == [Kind.BLANK, *[Kind.TEXT] * 2, *[Kind.NUMBER] * 2]
    table = make_table(grid, options, [])
    assert (table.names, table.roles) == ({0: "unit", 1: "life"}, {"x": 1})
    assert (table.numbers.tolist(), list(table.left_out.values())) == ([5, 6], [[1], [3], [4]])
