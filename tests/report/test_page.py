"""The page, from findings that are written out here."""

import dataclasses
import pickle
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import shap
from numpy.testing import assert_allclose

from mapie_shapley.report import Estimate, Findings, Report

NAN = np.nan


def summary(means, margins, names="abcdefgh", value="width"):
    means = np.array(means, dtype=float)
    columns = {"mean": means, "mean_low": means - margins, "mean_high": means + margins}
    table = pd.DataFrame(columns, list(names)[: len(means)]).rename_axis(columns=value)
    table.attrs = {"without_features": 20.0, "with_features": 20 + means.sum()}
    return table


def what_if(**lines):
    """Each line is (all, difference, margin)."""
    rows = [(full, full + step, step, step - by, step + by) for full, step, by in lines.values()]
    return pd.DataFrame(rows, list(lines), ["all", "subset", "difference", "low", "high"])


def contrast(values, margin=None, names="abcdefgh", shown=1.5, value="width"):
    values = np.array(values, dtype=float)
    return shap.Explanation(
        values,
        base_values=np.full(len(values), 10.0),
        display_data=np.full(values.shape, shown, dtype=object),
        feature_names=list(names)[: values.shape[1]],
        output_names=f"{value} against the reference",
        lower_bounds=None if margin is None else values - margin,
        upper_bounds=None if margin is None else values + margin,
    )


FINDINGS = Findings(
    predictor="SplitConformalRegressor(Ridge)",
    kind="interval",
    n_rows=1200,
    n_fits=64,
    n_splits=8,
    summary=summary([-8, -3, 0.2], 1),
    confidence_level=0.9,
    coverage=Estimate(0.89, 0.87, 0.91),
    droppable=["c"],
    dropped=what_if(width=(10, -0.1, 0.3), coverage=(0.9, 0, 0.01)),
    row_labels=["id-7", "id-3", "id-9"],
    contrast=contrast([[5, 1, 0], [1, 3, 0], [2, 2, -1]]),
    warnings=[],
)


class Page(HTMLParser):
    """What a browser would find: the tags, the text, and the text of each heading's section."""

    def __init__(self, **changes):
        super().__init__()
        self.html = Report(dataclasses.replace(FINDINGS, **changes))._repr_html_()
        self.tags, self.parts = [], []
        self.feed(re.sub(r"<style>.*?</style>", "", self.html, flags=re.S))
        text = "".join(self.parts).replace("\N{MINUS SIGN}", "-")
        self.text = " ".join(text.split())
        self.sections = [part.strip() for part in self.text.split("§")[1:]]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.parts.append({"h2": "§", "td": " "}.get(tag, ""))

    def handle_data(self, data):
        self.parts.append(data)

    def spans(self, name):
        styles = [a["style"] for _, a in self.tags if a.get("class", "").startswith(name)]
        return [[float(number) for number in re.findall(r"([\d.]+)%", each)] for each in styles]

    def tones(self):
        return [a["class"][4:] for _, a in self.tags if a.get("class", "").startswith("bar ")]


def test_each_section_opens_with_its_finding():
    openings = [
        "What was explained This page explains the prediction intervals for 1,200 rows, made from "
        "3 features. It rests on 64 fits of the model, on 8 splits",
        "The interval width with and without features The mean interval width is 9.2 with all "
        "features, and 20.0 without any.",
        "Which features make the intervals narrower 2 of the 3 features clearly make",
        "Which features could be dropped Dropping “c” shows no clear loss.",
        "The least certain rows No other row is less certain than “id-7”, “id-3” and “id-9”. "
        "The interval width there is 16.0, 14.0 and 13.0, against 10.0",
        "What this page does not show",
    ]
    for section, opening in zip(Page().sections, openings, strict=True):
        assert section.startswith(opening)


@pytest.mark.parametrize(
    ("means", "margins", "sentence"),
    [
        (
            [-8, -3, 0.2],
            1,
            "narrower, most of all “a”. No clear effect was found for the remaining 1.",
        ),
        ([-8, -7, 0.2], 1, "clearly make the intervals narrower: “a” and “b”."),
        ([-8, -3, -2], np.array([1, 1, 9]), "narrower: “a” and “b”."),
        ([-4, -4, -4, -4], 1, "narrower, among them “a”, “b” and “c”."),
        ([-8, 3], 1, "narrower: “a”. 1 of the 2 features clearly makes the intervals wider: “b”."),
        ([-8, 3], 9, "No feature has an effect on the intervals that is clear of chance."),
        ([-8, 1e-16], 0, "narrower: “a”. No clear effect was found for the remaining 1."),
        ([0, 0], 0, "No feature has an effect"),
        ([-8, 3], NAN, "No limits could be given"),
    ],
)
def test_no_direction_or_order_is_claimed_within_the_limits(means, margins, sentence):
    page = Page(summary=summary(means, margins))
    assert sentence in page.sections[2] and not re.search(r"\bnan\b", page.html)


@pytest.mark.parametrize(
    ("coverage", "asked", "sentence"),
    [
        (Estimate(0.89, 0.87, 0.91), 0.9, "(95% limits: 87.0% to 91.0%). That is in line with"),
        (Estimate(0.8, 0.77, 0.83), 0.9, "clearly less than the 90% that was asked for"),
        (Estimate(0.99, 0.98, 1), 0.975, "more than the 97.5% that was asked for"),
        (Estimate(0.8, NAN, NAN), 0.9, "80.0% of these rows, where 90% was asked for."),
        (Estimate(0.8, 0.77, 0.83), None, "(95% limits: 77.0% to 83.0%)."),
        (None, 0.9, "for 90% of rows. No outcomes were given"),
        (None, None, "No outcomes were given"),
    ],
)
def test_coverage_is_judged_by_its_limits(coverage, asked, sentence):
    assert sentence in Page(coverage=coverage, confidence_level=asked).sections[1]


@pytest.mark.parametrize(
    ("dropped", "sentence"),
    [
        (what_if(width=(10, 0.1, 2)), "worst, the interval width could rise by 2.1 (21.0%)."),
        (what_if(width=(10, 2, 1)), "clear cost: it takes the interval width from 10.0 to 12.0."),
        (
            what_if(width=(1e12, -2e11, 1e11), coverage=(0.9, -0.05, 0.01)),
            "has a clear cost: it takes the coverage from 90.0% to 85.0%.",
        ),
        (what_if(coverage=(0.9, 0.01, 0.03)), "the coverage could fall by 2.0 percentage points"),
        (what_if(width=(10, -2, 1)), "shows no clear loss. On average"),
        (what_if(width=(10, 0, NAN)), "cannot say if that is safe"),
        (None, "No feature was found that could be dropped."),
    ],
)
def test_dropping_is_judged_by_the_limits_of_dropping_together(dropped, sentence):
    assert sentence in Page(dropped=dropped).sections[3]


@pytest.mark.parametrize(
    ("values", "margin", "sentence"),
    [
        ([1, 5, -9], None, "The largest reason is “b = 1.5”, which adds 5.00"),
        ([4, 5, 0], 1, "“b = 1.5” adds 5.00 to the interval width. Other reasons are too close"),
        ([1, 2, 0], 3, "No feature clearly raises"),
        ([0, 0, 0], None, "No feature clearly raises"),
    ],
)
def test_a_rows_reason_is_one_that_raises_its_value(values, margin, sentence):
    assert sentence in Page(row_labels=["x"], contrast=contrast([values], margin)).sections[4]


def test_many_features_to_drop_are_counted_and_then_listed():
    dropping = Page(summary=summary([-8, 0, 0, 0, 0], 1), droppable=list("bcde")).sections[3]
    assert "Dropping 4 of the 5 features together" in dropping
    assert dropping.endswith("b c d e These stay: a.")


def test_a_rows_small_reasons_are_summed_without_limits():
    rows = Page(row_labels=["x"], contrast=contrast([[8, 7, 6, 5, 4, 3, 2, 1]], 0.5)).sections[4]
    assert rows.endswith("e = 1.5 +4.00 (+3.50 to +4.50) The other 3 features together +6.00")


def test_the_reason_for_no_contrast_stands_in_for_the_rows():
    rows = Page(contrast="All rows get one width.").sections[4]
    assert rows == "The least certain rows All rows get one width."


def test_bars_and_whiskers_share_one_axis():
    page = Page(summary=summary([1, -6], np.array([1, 2])), contrast="None.")
    assert_allclose(page.spans("bar ")[2:], [[20, 60], [80, 10]])  # the axis is from -8 to 2
    assert_allclose(page.spans("whisker"), [[0, 40], [80, 20]])
    assert page.tones()[2:] == ["better", "unclear"]


def test_a_limit_that_is_clear_of_zero_is_not_written_as_zero():
    assert "(-0.204 to -0.004)" in Page(summary=summary([-80, -0.104], 0.1)).text


def test_more_coverage_is_not_red():
    page = Page(summary=summary([0.3, -0.2], 0.1, value="coverage"), contrast="None.")
    assert page.tones()[2:] == ["better", "worse"]
    assert "makes the coverage higher: “a”" in page.text


def test_a_users_value_and_a_set_get_their_own_words():
    own = Page(summary=summary([-3], 1, value="my_cost"), dropped=None, contrast="None.")
    assert "makes the my_cost lower" in own.text and "narrow" not in "".join(own.sections[1:])
    sets = Page(
        kind="set",
        predictor="SplitConformalClassifier",
        summary=summary([-0.5, 0], 0.1, value="size"),
        dropped=what_if(size=(1.2, 0, 0.1), coverage=(0.9, 0, 0.01)),
        contrast=contrast([[1, 0]] * 3, value="size"),
    )
    assert "makes the sets smaller" in sets.text
    assert not re.search("interval|width|narrow|wide", sets.text)


def test_the_limits_are_explained_for_the_splits_that_were_used():
    assert "means over retrained copies" in Page().text
    own = Page(n_splits=None).text
    assert "this very model" in own and "own split" in own and "retrained copies" not in own


def test_warnings_appear_once_each():
    assert Page(warnings=["Bounds cross.", "Bounds cross."]).text.count("Bounds cross.") == 1
    assert "Warnings" not in Page().text


def test_users_text_stays_text(tmp_path):
    text = '<b title="x">R&D</b> {{ 1 + 1 }} {body} $a$ größe'
    changes = {
        "predictor": text,
        "summary": summary([-8, -3, 0.2], 1, [text, "b", "c"], value=text),
        "droppable": [text],
        "row_labels": [text, "b", "c"],
        "contrast": contrast(np.eye(3), names=[text, "b", "c"], shown=text, value=text),
        "warnings": [text],
    }
    page = Page(**changes)
    assert all(text in section for section in page.sections[:5])
    Report(dataclasses.replace(FINDINGS, **changes)).save(tmp_path / "page")
    saved = (tmp_path / "page").read_text(encoding="utf-8")
    assert page.html in saved and "<b " not in saved


def test_the_page_needs_nothing_else_and_styles_nothing_else():
    page = Page(warnings=["x"])
    assert not re.search(r"<(script|link|img|iframe)|url\(|@import|href=|src=| on\w+=", page.html)
    style = re.search(r"<style>(.*)</style>", page.html, re.S)[1]
    selectors = re.findall(r"^\s*([^@}\s][^{]*)\{", style, re.M)
    assert len(selectors) > 20
    for selector in selectors:
        assert selector.startswith(".mapie-shapley-report ")
        assert "," not in re.sub(r"\(.*\)", "", selector)


def test_a_hundred_long_names_are_all_there_in_a_small_file(tmp_path):
    names = [f"{'long_name_' * 8}{index}." for index in range(100)]
    findings = dataclasses.replace(FINDINGS, summary=summary(-np.arange(100), 5, names))
    pickle.loads(pickle.dumps(Report(findings))).save(str(tmp_path / "page.html"))
    saved = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(name in saved for name in names) and len(saved) < 200_000


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    path = tmp_path / "page.html"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        Report(FINDINGS).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_the_repr_is_one_line():
    assert repr(Report(FINDINGS)) == (
        "<Report 'What makes the prediction intervals wide': 3 features, 1,200 rows; "
        "write it with .save(path)>"
    )


def test_importing_the_package_imports_nothing_that_draws():
    code = (
        "import sys, mapie_shapley, mapie_shapley.report\n"
        "assert not {'jinja2', 'shap', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_rows_that_tie_are_not_called_the_least_certain():
    assert "Of the 200 least certain rows, some of which tie" in Page(n_as_uncertain=200).text


def test_a_harmful_feature_is_never_folded_away():
    features = Page(
        summary=summary([*range(-30, -10), 2], 0.5, names=[f"x{k}" for k in range(21)]),
        dropped=None,
    ).sections[2]
    assert features.index("+2.0") < features.index("The other 8 features")
