import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import roadopt as ro

CLEAN = [[1250, 10.5, 0], [1300, 1200.25, 3]]


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return ro.read_sections(tmp_path / "a.csv", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "station,cut,fill\n1250,10.5,0\n1300,1200.25,3\n",
        "Relatório de volumes\r\n\r\n Estaca ; CORTE (m³);Aterro "
        "(m³)\r\n1+250;10,5;\r\n;;\r\n1+300;1.200,25;3\r\n",
        "Station\tCut Vol\tFill Vol\tCum. "
        'cut\n(km)\t(m3)\t(m3)\t\n1.25\t10.5\t0\t10.5\n1.3\t"1,200.25"\t-3\t9\n',
    ],
)
def test_an_ordinary_file_reads_as_a_clean_one(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding).values.tolist() == CLEAN


def test_xlsx_with_a_title_and_totals(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Job 7"], [], ["Station", "Cut", "Fill"], *CLEAN, ["Total", 1210.75, 3]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(ro.InputWarning, match="totals"):
        assert ro.read_sections(tmp_path / "a.xlsx").values.tolist() == CLEAN


def test_end_areas_in_feet_and_materials(tmp_path):
    table = read(tmp_path, "Sta,Cut area (sq ft),Rock cut area (sq ft)\n1+00,10,0\n2+00,30,2\n")
    assert list(table) == ["station", "cut", "cut_rock"]
    assert table.values.tolist() == [
        pytest.approx([150 * 0.3048, 2000 * 0.3048**3, 100 * 0.3048**3])
    ]


@pytest.mark.parametrize(
    ("text", "message", "option", "row"),
    [
        ("station;cut\n0;1.250\n", "line 2.*decimal=", {"decimal": ","}, [0, 1250]),
        ("estaca;corte\n12+15,5;7\n", "station_length=", {"station_length": 20}, [255.5, 7]),
        ("estaca;corte\n12;7\n", "station_length=20", {"station_length": 20}, [240, 7]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, text, message, option, row):
    with pytest.raises(ro.InputError, match=message):
        read(tmp_path, text)
    assert read(tmp_path, text, **option).values.tolist() == [row]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "no row of headings"),
        ("station,cut\n0,1\n5,x", "line 3: 'x'"),
        ("station,cut\n0,1\n#REF!,5", "line 3"),
        ("station,cut\n0,1,5", "more cells"),
    ],
)
def test_a_bad_file_names_the_line(tmp_path, text, message):
    with pytest.raises(ro.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "yards"), [("middle_calmar", [7663, 4630]), ("trout_run", [2406, 826])]
)
def test_real_tables(data, name, yards):
    table = ro.read_sections(data / f"earthwork/{name}_road_areas.csv")
    assert (table[["cut", "fill"]].sum() / 0.9144**3).tolist() == pytest.approx(yards, abs=0.6)


YARD = 0.9144**3
LAYOUTS = {
    "group above": ",End area (m2),\nStation,Cut,Fill\n0+000,10,0\n0+020,30,4\n0+040,10,8\n",
    "group below": "Station,Cut,,Fill,\n,Area,Volume,Area,Volume\n0+000,10,0,0,0\n"
    "0+020,30,400,4,40\n0+040,10,400,8,120\n",
    "sums and depths": "Station,Cut Depth (m),Cut (m3),Fill (m3),Total Cut (m3),Accum. Fill (m3)\n"
    "0+020,2,400,40,400,40\n0+040,1,400,120,800,160\n",
    "a sum by another name": "Station,Cut,Cut to date,Fill\n20,300,300,40\n40,500,800,120\n",
    "between stations": "Station,Cut Area,Cut Volume,Fill Volume\n0+000,10,,\n,,400,40\n"
    "0+020,30,,\n,,400,120\n0+040,10,,\n",
    "prefixed stations": "Station,Cut (m3),Fill (m3)\nK0+020,400,40\nK0+040,400,120\n",
    "abbreviations": "L-Stn (m),SG Cut V. (Cu. m.),SG Fill V. (Cu. m.)\n20,400,40\n40,400,120\n",
    "factors": "Station,Cut Factor,Cut (m3),Fill Factor,Fill (m3)\n0,1,400,1,40\n9,1,400,1,120\n",
    "many empty headings": "station,cut,fill" + "," * 16381 + "\n0,800,160\n",
}


def sums(table):
    return table.drop(columns="station").sum().to_dict()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layouts_of_reports_give_the_same_volumes_without_a_warning(tmp_path, layout):
    assert sums(read(tmp_path, LAYOUTS[layout])) == pytest.approx({"cut": 800, "fill": 160})


def test_an_html_report(tmp_path):
    cells = (
        "<tr><th>Station</th><th colspan=2>Cut<br>(m&sup3;)</th></tr><tr><td>0+020<td><b>8</b>00"
    )
    (tmp_path / "a.html").write_text(f"<table><tr><td>Job 7</table><table>{cells}</table>")
    assert ro.read_sections(tmp_path / "a.html").values.tolist() == [[20, 800]]


@pytest.mark.parametrize(
    ("heading", "cut"), [("(yds)", 40 * YARD), ("(C.Y.)", 40 * YARD), ("(S.F.)", 1000 * 0.3048**3)]
)
def test_american_abbreviations(tmp_path, heading, cut):
    table = read(tmp_path, f"Station,Cut {heading}\n1000,10\n1050,30\n")
    assert sums(table) == pytest.approx({"cut": cut})


@given(st.text("bdghjkqwxz", min_size=3, max_size=8), st.booleans())
def test_an_unknown_word_in_a_heading_that_matters_is_reported(tmp_path, word, has_role):
    heading = f"Fill ({word})" if has_role else f"{word} (m3)"
    with pytest.warns(ro.InputWarning, match=word):
        read(tmp_path, f"Station,Cut (m3),{heading}\n0,5,1\n20,3,2\n")


@pytest.mark.filterwarnings("error")
def test_columns_name_any_headings(tmp_path):
    text = "Ch.;Abtrag (m3);Fels (m3);Cut\n0;5;1;99\n20;3;2;99\n"
    columns = {"station": "Ch.", "cut": "Abtrag (m3)", "cut_fels": "Fels (m3)"}
    assert sums(read(tmp_path, text, columns=columns)) == {"cut": 8, "cut_fels": 3}
    with pytest.raises(ro.InputError, match="Its keys are"):
        read(tmp_path, text, columns={"station": "Ch.", "Abtrag (m3)": "Cut"})


def test_a_lone_total_that_never_falls_is_reported(tmp_path):
    with pytest.warns(ro.InputWarning, match="running sum"):
        read(tmp_path, "Station,Total cut\n0,1\n20,3\n40,7\n")


def workbook(tmp_path, rows, change=lambda xml: xml):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "whole.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "whole.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return tmp_path / "a.xlsx"


def test_a_formula_without_a_value_is_refused_only_where_it_is_needed(tmp_path):
    with pytest.raises(ro.InputError, match="line 2 has a formula"):
        ro.read_sections(workbook(tmp_path, [["station", "cut"], [0, "=5*2"]]))
    spare = workbook(tmp_path, [["station", "cut", "note"], [0, 10, "=5*2"]])
    assert ro.read_sections(spare).values.tolist() == [[0, 10]]


def test_a_workbook_that_misstates_its_size_or_is_cut_short(tmp_path):
    rows = [["station", "cut", "fill"], *CLEAN]
    stale = workbook(tmp_path, rows, lambda xml: xml.replace(b'"A1:C3"', b'"A1:B2"'))
    assert ro.read_sections(stale).values.tolist() == CLEAN
    with pytest.raises(ro.InputError, match="xlsx"):
        ro.read_sections(workbook(tmp_path, rows, lambda xml: xml[:-60]))


def test_no_row_is_lost_to_a_hash_sign_or_an_open_quotation(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("name,u,v,length\n# surveyed in May\nMain,1,2,10\n#2 Road,2,3,10\n")
    assert ro.read_streets(path).streets["name"].tolist() == ["Main", "#2 Road"]
    path.write_text('u,v,length,name\n1,2,10,"Main\n2,3,10,High\n')
    with pytest.raises(ro.InputError, match="line 2 opens a quotation"):
        ro.read_streets(path)
