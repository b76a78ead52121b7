import pandas as pd

from bayes_ltc.reporting import workbook
from bayes_ltc.reporting.blocks import Section, Sheet
from bayes_ltc.reporting.page import write_page


def test_a_long_table_runs_over_sheets_and_its_text_stays_text(tmp_path, monkeypatch, read):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 4)
    ids = ["=1+1", "007", "<r><t>a</t></r>", "<r>&</r>", "https://example.invalid", " 护理 "]
    frame = pd.DataFrame({"id": ids, "reserve": [1.5, 2, 3, 4, 5, 6]})
    path = tmp_path / "page.html"
    write_page(
        "T", [Section("S", [Sheet("Policies", frame)])], path, workbook=tmp_path / "page.xlsx"
    )
    page = read(path)
    names = page.sheet("Contents")["sheet"].tolist()
    assert names == ["Policies, 1 of 2", "Policies, 2 of 2"]
    pd.testing.assert_frame_equal(pd.concat(map(page.sheet, names), ignore_index=True), frame)
    assert "007" not in page.text
