"""--show, and the rest of what a run gives the report's scripts."""

import numpy as np
import pandas as pd
import pytest

import mrslc
from runners import cut
from tests.pipeline import as_file, content_of, refusal, run
from tests.releases.cases import RELEASES, each

TABLE = "id,x,town\n" + "".join(f"r{row},{row * row},t{row}\n" for row in range(60))


@pytest.mark.parametrize("flags", ["", "--id-column=id", "--id-column=id -k3 --annotate"])
def test_cells_stay_with_their_rows_past_bad_ones_and_across_files(tmp_path, flags):
    header, *lines = TABLE.splitlines(keepends=True)
    (folder := tmp_path / "in").mkdir()
    (folder / "a.csv").write_text("".join([header, *lines[:9], "bad,?,nowhere\n", *lines[9:30]]))
    (folder / "b.csv").write_text("".join([header, *lines[30:]]))
    shown = ["--report", "--show=TOWN,2", "--skip-bad-rows", "--columns=x", "--cell-points=25"]
    content = content_of(run(tmp_path, folder, *shown, *flags.split()).out)
    assert content["ids"] == [f"{'r' * bool(flags)}{row}" for row in range(60)]
    assert content["cells"] == [[f"t{r}" for r in range(60)], [f"{r * r}" for r in range(60)]]


def test_a_frame_with_nested_typed_and_null_cells(tmp_path):
    frame = pd.DataFrame({"x": [0.0, 1], "meta": [{"a": 1}, {"a": None}], "text": ["a\n b", None]})
    frame["day"] = pd.to_datetime(["2024-02-29", "2024-03-01"]).date
    show = ["meta.a", "text", "day"]
    mrslc.cluster(frame, tmp_path, columns="x", k=1, report=True, show=show)
    assert content_of(tmp_path)["cells"] == [["1", ""], ["a b", ""], ["2024-02-29", "2024-03-01"]]


def test_new_cuts_read_the_input_again_and_check_it(tmp_path, capsys):
    path = as_file(tmp_path, TABLE)
    words = [str(run(tmp_path, path, "--columns=x").out), "-k2", "--report", "--show=town", "-o"]
    assert cut.main([*words, str(tmp_path / "a")]) == 0
    assert content_of(tmp_path / "a")["cells"][0][59] == "t59"
    path.write_text(TABLE.replace("r7,49", "r7,50"))
    assert cut.main([*words, str(tmp_path / "b")]) == 2
    assert "line 9: this is not the row that was clustered" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        (TABLE, "--columns=x --report --show=city", "--show city matches no column; the columns"),
        ("a,b,1\n", "--metric=precomputed --report --show=1", "--show needs a table with a row"),
    ],
)
def test_refusals(tmp_path, capsys, text, flags, said):
    assert said in refusal(tmp_path, capsys, text, *flags.split())


@pytest.mark.slow
def test_a_small_input_is_drawn_whole_with_copies_and_many_columns(tmp_path):
    rows = np.random.default_rng(0).random((300, 2000))
    out = run(tmp_path, np.vstack([rows, rows[:9]]), "--report").out
    assert "Every row" in (out / "report.html").read_text()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("number", "name"), each("results")[::4])
def test_a_report_of_an_earlier_release(tmp_path, number, name):
    stored = mrslc.Clustering(RELEASES[number].folder / name)
    stored.cut(tmp_path, distance=1, report=True)
    assert content_of(tmp_path)["ids"] == [*map(str, stored.ids)]
