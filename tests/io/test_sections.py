import openpyxl
import pytest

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
