"""report.html in a real Chromium. No test may see a console message, an error or a request."""

import os
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import mrslc
from runners import cut
from tests.engines.support import unavailable
from tests.pipeline import Result, run
from tests.reference import awkward_points, brute_force, labels_of, links_within

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("browser")]

HOSTILE = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>", "<!--$style&amp;"]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        unavailable("needs chromium on PATH, or its path in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=offline)


@pytest.fixture
def opened(browser):
    page, events = browser.new_page(), []
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(str(event)))
    page.on("request", lambda sent: sent.is_navigation_request() or events.append(sent.url))

    def open_report(out):
        page.goto((out / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert not events


def lines(page, name):
    rows = page.get_by_role("region", name=name, exact=True).locator("tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")


def assert_slider_agrees_with_slc_cut(page, tmp_path):
    slider = page.locator("#slider")
    for key in ("Home", "PageUp", "ArrowRight", "End", "PageDown"):
        before = slider.input_value()
        slider.press(key)
        assert slider.input_value() != before
        _, stored, _, _, *flags = shlex.split(page.locator("#threshold .command").inner_text())
        assert cut.main([stored, "-o", str(tmp_path / "cut"), "--overwrite", *flags]) == 0
        (labels,) = mrslc.Clustering(tmp_path / "cut").labels.values()
        sizes = np.bincount(labels[labels >= 0])
        expected = [len(sizes), sizes.max(initial=0), sizes[sizes > 1].sum(), (sizes - 1).sum()]
        assert page.locator("#threshold dd").all_inner_texts() == [f"{x:,}" for x in expected]


def test_places_by_keyboard_alone(opened, tmp_path):
    points = awkward_points("blobs", 200, 2, 0)
    frame = pd.DataFrame({"id": [*HOSTILE, *map("r{}".format, range(3, 200))], "town": "Bern"})
    frame[["x", "y"]], frame.loc[1, "town"], frame[HOSTILE[0]] = points, HOSTILE[2], range(200)
    options = {"id_column": "id", "columns": ["x", "y"], "distance": 0.02, "min_size": 2}
    mrslc.cluster(
        frame, out := tmp_path / "o ut", report=True, show=["town", HOSTILE[0]], **options
    )
    page, tree = opened(out), brute_force(points)
    within = [edge for edge in tree if edge[2] <= 0.02]
    labels = labels_of(200, within, 2)

    sides = [side.locator("b").all_inner_texts()[:2] for side in page.locator(".sides > div").all()]
    assert sides == [frame["id"][list(edge[:2])].tolist() for edge in tree[len(within) - 1 :][:2]]
    assert int(lines(page, "Clusters")[0][1]) == max(map(labels.count, set(labels) - {-1}))

    for key in ["Tab"] * 3:  # past the slider and the choice of a cut
        page.keyboard.press(key)
    page.keyboard.type("ONERROR")
    ((number, size, *_, example, town, _),) = lines(page, "Clusters")
    assert (int(number), int(size)) == (labels[1], labels.count(labels[1]))
    assert (example, town) == tuple(HOSTILE[1:])
    while page.evaluate("!document.activeElement.closest('tbody')"):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.locator(":focus").inner_text().startswith(f"Cluster {number}")
    page.locator("#opened").get_by_role("button", name="Show more").first.press("Enter")
    members = frame["id"][np.equal(labels, labels[1])].tolist()
    assert [line[0] for line in lines(page, "Rows")] == members
    lengths = [edge[2] for edge in links_within(labels, tree, labels[1])]
    assert page.locator(".network line").count() == len(lengths)
    assert page.locator(".network text.longest").text_content() == f"{max(lengths):.3g}"
    assert page.locator("#opened .legend li").all_inner_texts() == ["Bern", HOSTILE[2]]
    page.get_by_label("Colour by").press("ArrowDown")
    assert page.locator("#opened .legend li").count() == 5
    assert page.locator("script").count() == 2 and not page.locator("img").count()

    page.get_by_label("Search").fill("")
    for order in (sorted, lambda sizes: sorted(sizes)[::-1]):
        page.locator("#clusters").get_by_role("button", name="rows").first.press("Enter")
        sizes = [int(line[1]) for line in lines(page, "Clusters")]
        assert sizes == order([*map(labels.count, set(labels) - {-1})])[:15]
    assert_slider_agrees_with_slc_cut(page, tmp_path)
    page.locator("#slider").press("Home")
    assert page.locator(".network line[stroke-dasharray]").count() == len(lengths)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_table_follows_the_slider_under_max_size(opened, tmp_path):
    text = "".join(f"r{row},r{row + 1},{50 + row * 37 % 41}\n" for row in range(60))
    flags = ["--metric=precomputed", "--min-similarity=55", "--max-size=6", "--report", "--chains"]
    page = opened(run(tmp_path, text, *flags).out)
    page.get_by_label("Cut").first.select_option("at the slider")
    assert_slider_agrees_with_slc_cut(page, tmp_path)
    typed = page.locator("output").inner_text()
    again = run(tmp_path, text, *flags, "--similarity", typed).table("chains.csv")[1:]
    expected = sorted((line[1:] for line in again), key=lambda line: -int(line[1]))
    assert [line[:4] for line in lines(page, "Clusters")] == expected[:15]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_large_input_says_what_it_leaves_out(opened, tmp_path):
    points = np.random.default_rng(0).random((40_000, 2))
    result = mrslc.cluster(points, out := tmp_path / "out", distance=0.0058, report=True)
    page, largest = opened(out), result.explain()
    assert "of the 40,000 rows" in page.get_by_role("status").last.inner_text()
    number, size, _, depth, _ = lines(page, "Clusters")[0]
    assert (number, size, depth) == (
        str(largest.cluster),
        f"{largest.size:,}",
        f"{largest.depth:,}",
    )
    page.get_by_role("button", name=number, exact=True).click()
    _, sides, *ends = lines(page, "Links")[0]
    assert [*map(int, ends)] == [*largest.longest[0][:2]]
    assert sides == "{:,} | {:,}".format(*largest.longest[0][3:])
    assert_slider_agrees_with_slc_cut(page, tmp_path)


def test_what_changed_comes_first(opened, tmp_path):
    text = "id,a,b,c\nA,1,4,2\nB,1,4,2\nC,7,9,3\nD,5,5,5\n"
    flags = ["--alleles", "--id-column=id", "--distance=1", "--report", "--show=c", "--keep=first"]
    monday = run(tmp_path, text, *flags)
    assert not opened(monday.out).locator("#changes").count()
    tuesday = run(tmp_path, text.replace("D,5,5,5", "E,1,4,9"), *flags, "--previous", monday.out)
    page = opened(tuesday.out)
    assert page.locator("h2").first.inner_text() == "What changed"
    changes = [line[:5] for line in Result(tuesday.out).table("changes.csv")[1:]]
    assert [line[:5] for line in lines(page, "Changed clusters")] == changes
    assert [line[1:3] for line in lines(page, "Changed rows")] == [["E", "new"], ["D", "removed"]]
    page.locator("#changes tbody button").first.click()
    rows = [["A", "", "kept", "2"], ["B", "", "dropped", "2"], ["E", "new", "dropped", "9"]]
    assert lines(page, "Rows") == rows
    assert [page.locator(f".network {each}").count() for each in ("g", ".new", "line")] == [2, 1, 1]


def test_texts_are_compared_word_by_word(opened, tmp_path):
    texts = ["the cat sat on the mat", "the cat sat on a mat", "no words in common here"]
    options = {"metric": "jaccard", "shingles": "words:1", "min_similarity": 0.5, "show": "text"}
    mrslc.cluster(texts, tmp_path, report=True, **options)
    page = opened(tmp_path)
    assert page.locator(".pair h4").all_inner_texts() == ["similarity 0.833333"]
    assert page.locator("mark").all_inner_texts() == ["a"]
    assert "no link beyond" in page.locator(".sides").inner_text()


@pytest.mark.parametrize(
    ("text", "flags"),
    [("1\n", ""), ("1\n1\n1\n", "-k1"), ("1\n5\n", "--max-distance=0 --min-size=2")],
)
def test_the_smallest_inputs(opened, tmp_path, text, flags):
    page = opened(run(tmp_path, text, "--report", *flags.split()).out)
    for button in page.locator("#clusters tbody button").all():
        button.click()
    assert page.locator("#threshold dd").count() == 4
    assert not {"NaN", "undefined", "null"} & {*page.locator("main").inner_text().split()}
