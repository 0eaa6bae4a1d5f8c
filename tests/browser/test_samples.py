"""From a dropped table of samples to its plots, their peptides and the downloads."""

import csv

import pytest
from playwright.async_api import expect

from tests.browser.visiting import activate, button, downloaded, rows, settled, visit

pytestmark = pytest.mark.asyncio(loop_scope="module")

MARKUP = "</script><img src=x onerror=alert(1)>"
# Two peptides of human rhodopsin, one of E. coli's beta-galactosidase, and one of nothing.
TABLE = f"""Sequence;Intensity;Intensity {MARKUP};Intensity 2024-01;Reverse
SAAIYNPVIYIMMNK;50;40,5;10;
NPLGDDEASATVSK;5;4;1;
DWENPGVTQLNR;10;2;8;
WWWWWWK;3;;3;
KWWWWWW;9;4;5;+
"""


async def test_a_dropped_table_leads_to_plots_to_their_peptides_and_to_downloads(page, visitors, tmp_path):
    await visit(page, "#/samples")
    dragged = await page.evaluate_handle(
        "(text) => { const data = new DataTransfer(); data.items.add(new File([text], 'p.csv')); return data; }",
        TABLE,
    )
    await page.locator(".drop").dispatch_event("drop", {"dataTransfer": dragged})
    await expect(rows(page, "Samples")).to_contain_text([f"{MARKUP}346.5", "2024-01422"])
    await expect(page.get_by_text("p.csv: 1 row left out as decoys")).to_be_visible()
    await page.get_by_label(f"Condition of {MARKUP}").fill("A")
    await page.get_by_label("Condition of 2024-01").fill("B")
    await page.get_by_label("Normalise").uncheck()
    await activate(button(page, "Show taxa and functions"))
    await page.get_by_label("Rank").select_option("domain")
    await settled(page)
    await expect(rows(page, "Taxa")).to_have_text(
        ["Eukaryota22.0144.511", "Bacteria1-2.0028", "Matched nothing13"]
    )

    await page.get_by_label("Find a function").fill("photo")
    dialog = page.get_by_role("dialog")
    for control, title in (
        (page.locator(".barlayer .point").first, f"Eukaryota: 2 peptides in {MARKUP}"),
        (page.locator(".heatmaplayer image"), "peptide"),
        (
            page.locator(".sunburstlayer text", has_text="All organisms").last,
            "All organisms: 3 peptides in 2024-01",
        ),
        (button(rows(page, "Functions"), "photoreceptor activity"), "photoreceptor activity: 2 peptides"),
    ):
        await control.click(force=True)
        await expect(dialog.get_by_role("heading")).to_contain_text(title)
        behind = await downloaded(page, button(page, "Download peptides"))
        await button(page, "Close").click()
    assert "NPLGDDEASATVSK\tHomo sapiens\t4\t1\n" in behind

    saved = list(
        csv.reader((await downloaded(page, button(page, "Download taxa"))).splitlines(), delimiter="\t")
    )
    assert saved[0][3:5] == [MARKUP, "2024-01"]
    assert saved[2] == ["2", "Bacteria", "superkingdom", "2", "8", "1", "-2", "1"]

    (report := tmp_path / "report.html").write_text(await downloaded(page, button(page, "Download report")))
    offline = await visitors.open(report.as_uri(), offline=True)
    await visit(offline, report.as_uri())
    await expect(offline.locator(".xtick", has_text="</script><img")).to_have_count(2)
    await expect(offline.locator(".sunburstlayer .trace")).to_have_count(2)
    await offline.get_by_label("Find a function").fill("photo")
    await button(rows(offline, "Functions"), "photoreceptor activity").click()
    await expect(rows(offline, "Peptides behind it")).to_contain_text(["SAAIYNPVIYIMMNK", "NPLGDDEASATVSK"])


async def test_the_example_says_that_it_is_made_up_and_shows_the_change_that_it_was_given(page):
    await visit(page, "#/samples")
    await activate(button(page, "Try an example"))
    await activate(button(page, "Show taxa and functions"))
    await expect(page.get_by_text("This example is made up")).to_be_visible()
    ratio = rows(page, "Taxa").filter(has_text="Escherichia coli").locator("td").nth(2)
    assert float(await ratio.text_content()) == pytest.approx(2, abs=0.4)


async def test_a_list_of_peptides_has_a_table_of_functions(page):
    await visit(page, "#/list?peptides=DWENPGVTQLNR,NPLGDDEASATVSK")
    await page.get_by_label("Kind of function").select_option("ec")
    await expect(rows(page, "Functions")).to_have_text(["3.2.1.233.2.1.231"])
