"""The page, from findings that are written out here."""

import ast
import dataclasses
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shap
from numpy.testing import assert_allclose

import mapie_shapley
from mapie_shapley import Selection
from mapie_shapley._wording import format_feature_value
from mapie_shapley.questions.reporting._report import _NOT_PASSED_ON
from mapie_shapley.report import (
    Change,
    Coverage,
    Dropping,
    Estimate,
    Findings,
    Group,
    Harm,
    Omitted,
    Report,
    Row,
    Shift,
    Uncertainty,
)
from mapie_shapley.report.sections import _notes

NAN = np.nan


def summary(means, margins, names="abcdefgh", value="width", n_splits=8):
    means = np.array(means, dtype=float)
    columns = {"mean": means, "mean_low": means - margins, "mean_high": means + margins}
    table = pd.DataFrame(columns, list(names)[: len(means)]).rename_axis(columns=value)
    table.attrs = {"without_features": 20.0, "with_features": 20 + means.sum()}
    table.attrs |= {"n_splits": n_splits, "n_fits": 64}
    return table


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


def group(name, value, margin=0.02, **others):
    return Group(name, range(1200), Estimate(value, value - margin, value + margin), **others)


def dropping(features, high=0.3, undecided=None, tolerance=0.05, best_guess=None, **others):
    columns = {"value": 10.0, "high": [9, high, 0]}
    path = pd.DataFrame(columns, [1, 2, 3]).rename_axis(columns="interval_score")
    if undecided:
        path["undecided"] = [1, *undecided]
    path.attrs = {"tolerance": tolerance, "best_guess": best_guess, "rows_needed": 4000}
    return Dropping(Selection(features, path), **others)


FINDINGS = Findings(
    predictor="SplitConformalRegressor(Ridge)",
    kind="interval",
    target="price",
    features=list("abc"),
    level=0.9,
    n_rows=1200,
    coverage=Coverage(group("all", 0.89)),
    uncertainty=Uncertainty("width", group("all", 9.2), False),
    summary=summary([-8, -3, 0.2], 1),
    dropping=dropping(["a", "b"]),
    rows=[Row("id-7", None, 16)],
    reasons=contrast([[5, 1, 0]]),
)
FAILED = group("all", 0.69, falls_short=True)
WEAK = group("a > 1", 0.5, others=0.8, falls_short=True)
CHANGE = Change(500, [Shift("b", "b > 2", (0.1, 0.6))], Omitted("budget"))


@pytest.fixture
def page_of(read):
    return lambda **changes: read(Report(dataclasses.replace(FINDINGS, **changes)))


def test_the_sections_come_in_their_order(page_of):
    headings = ["Does the promise", "Who gets the wide", "What has changed", "Which features"]
    headings += ["What can be dropped", "The least certain", "How this page was made"]
    for section, heading in zip(page_of(change=CHANGE).sections, headings, strict=True):
        assert section.startswith(heading)


def test_at_most_five_findings_open_the_page_the_gravest_first(page_of):
    page = page_of(coverage=Coverage(FAILED, [WEAK]), change=CHANGE, rows_were_seen=True)
    assert page.gravities == ["alarm", "alarm", "caution", "caution", "plain"]
    assert page_of(change=CHANGE).gravities == ["caution"] + ["plain"] * 4


@pytest.mark.parametrize(
    ("overall", "level", "claim"),
    [
        (group("all", 0.89), 0.9, "The promise holds overall."),
        (FAILED, 0.9, "The intervals fail their promise."),
        (group("all", 0.86), 0.9, "The intervals fall short of their promise."),
        (group("all", 0.85, 0.15), 0.9, "These rows are not enough to confirm the promise."),
        (group("all", 1, NAN), 0.9, "These rows are not enough to confirm the promise."),
        (group("all", 0.8), None, "The model does not state its promise."),
        (None, 0.9, "The promise has not been checked."),
    ],
)
def test_the_verdict_on_the_promise(page_of, overall, level, claim):
    page = page_of(coverage=overall and Coverage(overall), level=level)
    assert page.findings[0].startswith(claim) and not re.search(r"\bnan\b", page.html)


def test_a_segment_that_keeps_the_promise_is_not_said_to_fail(page_of):
    page = page_of(coverage=Coverage(group("all", 0.97), [group("a > 1", 0.91, others=0.99)]))
    assert "fail" not in page.opening and "had 91%, against 99%" in page["Does the promise"]


@pytest.mark.parametrize(
    ("means", "margins", "sentence"),
    [
        ([-8, -3, 0.2], 1, "“a” and “b” do most to make the intervals narrower."),
        ([-4, -4, -4, -4], 1, "“a”, “b” and “c” help to make"),
        ([-8, -3, -2], np.array([1, 9, 9]), "“a” helps to make"),
        ([-8, -0.5], 0.1, "“a” does most"),
        ([-8, 3], 1, "Knowing “b” makes the intervals wider. That is no reason to drop"),
        ([-8, 3], 9, "could not single out a feature"),
        ([0, 0], 0, "could not single out a feature"),
        ([-8, 0.1], NAN, "too few trials to rule out chance"),
    ],
)
def test_no_direction_is_claimed_within_the_limits(page_of, means, margins, sentence):
    page = page_of(summary=summary(means, margins))
    assert sentence in page["Which features"] and not re.search(r"\bnan\b|useless", page.html)


@pytest.mark.parametrize(
    ("chosen", "sentence"),
    [
        (
            dropping(["a", "b"], 0.301),
            "dropped: “c”. Retrained on the rest, the model is very likely at most 3.1% worse",
        ),
        (dropping(["a", "b"], -0.1), "does no worse"),
        (dropping(["b", "c"]), "Those that stay can stand in for “a”."),
        (dropping(["a", "b"], undecided=[0.25, 0.2]), "That is more rows to review."),
        (
            dropping(["a", "b"], wrongly_sure=(0.03, 0.06)),
            "6.0% of rows a single class that is wrong",
        ),
        (
            dropping(["a", "b"], harmed=[Harm("a > 1", False, 0.8, 0.6)]),
            "60% of the time, down from 80%",
        ),
        (dropping(["a", "b"], NAN, tolerance=None), "No limit was set on the loss."),
        (dropping(list("abc")), "could lose more than the 5% that this page was told to allow."),
        (dropping(list("abc"), best_guess=2), "A test on about 4,000 rows would decide it."),
    ],
)
def test_the_opening_states_what_dropping_costs(page_of, chosen, sentence):
    page = page_of(dropping=chosen)
    assert sentence in page.opening and page.selection is chosen.selection


def test_a_warning_about_the_list_stands_beside_it(page_of):
    page = page_of(warnings=["The chosen features ... But on your own split, which `predictor`"])
    assert "but at a risk" in page.findings[0] and "Minor warnings" not in page.text


def test_warnings_are_retold_once_and_unknown_ones_only_counted(page_of):
    crossed = ["Bounds are crossed in 3", "Bounds are crossed in 5"]
    foot = page_of(warnings=[*crossed, "Found ['a name']", "Found ['a name']"]).sections[-1]
    assert foot.count("wrong way round") == 1 and "1 technical warning," in foot
    assert "a name" not in foot and "Minor warnings" not in page_of().text


def test_each_phrase_that_marks_a_warning_is_still_in_one():
    """A warning that is reworded would else be counted as an unknown one, and lose its place."""
    package = Path(mapie_shapley.__file__).parent
    texts = [
        node.value
        for path in package.rglob("*.py")
        if not {"report", "reporting"} & set(path.relative_to(package).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    phrases = [*_notes._RETOLD, *_notes._SAID_ABOVE, _notes._UNSEEN_LABELS, *_NOT_PASSED_ON]
    assert [phrase for phrase in phrases if not any(phrase in text for text in texts)] == []


def test_a_rows_small_reasons_are_summed_without_limits(page_of):
    rows = page_of(reasons=contrast([[8, 7, 6, 5, 4, 3, 2, 1]], 0.5))["The least certain"]
    assert "d = 1.5 +5.00 (+4.50 to +5.50) The other 4 features together +10.00 Each" in rows


@pytest.mark.parametrize("text", ["2017.63", "42.0347", "0.1", "75010", "12345678", "1e-09"])
def test_a_value_keeps_the_digits_that_matter(text):
    assert format_feature_value(float(text)) == format_feature_value(np.float32(text)) == text


def test_bars_and_whiskers_share_one_axis(page_of):
    page = page_of(summary=summary([1, -6], np.array([1, 2])), coverage=None, rows=[])
    assert_allclose(page.spans("bar "), [[20, 60], [80, 10]])  # the axis is from -8 to 2
    assert_allclose(page.spans("whisker"), [[0, 40], [80, 20]])
    assert page.tones() == ["better", "unclear"]


def test_a_limit_that_is_clear_of_zero_is_not_written_as_zero(page_of):
    assert "to -0.004)" in page_of(summary=summary([-80, -0.104], 0.1)).text


def test_more_coverage_is_not_red(page_of):
    page = page_of(summary=summary([0.3, -0.2], 0.1, value="coverage"), coverage=None, rows=[])
    assert page.tones() == ["better", "worse"]
    assert "“a” does most to make the coverage higher" in page.text


def test_users_text_stays_text(page_of, tmp_path):
    text = '<b title="x">R&D</b> {{ 1 + 1 }} {body} $a$ größe'
    named = dataclasses.replace(WEAK, name=text)
    changes = {
        "predictor": text,
        "target": text,
        "features": [text, "b", "c"],
        "coverage": Coverage(group("all", 0.9), [named], classes=[named]),
        "uncertainty": Uncertainty("width", group("all", 9.2), False, [named]),
        "change": Change(500, [Shift(text, text, (0.1, 0.6), (text, ""))], Omitted("budget")),
        "summary": summary([-8, -3, 0.2], 1, [text, "b", "c"], value=text),
        "dropping": dropping(["b", "c"]),
        "rows": [Row(text, None, 16)],
        "reasons": contrast([[1, 0, 0]], names=[text, "b", "c"], shown=text, value=text),
    }
    page = page_of(**changes)
    assert all(text in section for section in [page.opening, *page.sections])
    Report(dataclasses.replace(FINDINGS, **changes)).save(tmp_path / "page")
    saved = (tmp_path / "page").read_text(encoding="utf-8")
    assert page.html in saved and "<b " not in saved


def test_the_page_needs_nothing_else_and_styles_nothing_else(page_of):
    page = page_of()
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
        "<Report 'How far to trust the prediction intervals for “price”': 3 features, 1,200 rows; "
        "write it with .save(path)>"
    )


def test_importing_the_package_imports_nothing_that_draws():
    code = (
        "import sys, mapie_shapley, mapie_shapley.report\n"
        "assert not {'jinja2', 'shap', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
