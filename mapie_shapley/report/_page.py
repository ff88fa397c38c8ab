"""The report as users hold it: the filled template, to show or to save."""

import html
import os
from importlib.resources import files
from pathlib import Path

from .._atomic import write_atomically
from .._wording import count_of
from ._findings import Findings, Omitted
from ._words import quoted
from .sections import how_made, minor_warnings, opening, sections

_DOCUMENT = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
</head>
<body>
{body}
</body>
</html>
"""


class Report:
    """One page on how far a predictor can be trusted, for readers who do not know this package.

    ``explainer.report`` makes it. A notebook shows it, and `save` writes it to a file. It holds
    the page and its selection, and neither the explainer nor its fits.

    Parameters
    ----------
    findings : Findings
        The numbers and names that the explainer found.

    Attributes
    ----------
    selection : Selection or None
        The one behind the page's list of features to drop. None if the page has no such list:
        the coverage has clearly failed, the model has seen the rows, or there were too few rows
        or fits.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mapie.regression import SplitConformalRegressor
    >>> from mapie_shapley import ConformalExplainer
    >>> from sklearn.datasets import make_friedman1
    >>> X, y = make_friedman1(600, n_features=5, random_state=0)
    >>> regressor = SplitConformalRegressor(prefit=False)
    >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:500], y[300:500])
    >>> report = explainer.report(X[500:], y[500:], splits=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report.save(pathlib.Path(folder, "report.html"))
    """

    def __init__(self, findings: Findings) -> None:
        import jinja2  # here, as each worker process would otherwise import it

        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
        subject = f"the prediction {findings.kind}s"
        if findings.target is not None:
            subject += f" for {quoted(findings.target)}"
        self._title = f"How far to trust {subject}"
        written = sections(findings)
        self._body = environment.from_string(template).render(
            title=self._title,
            kind=findings.kind,
            opening=opening(written),
            sections=written,
            how_made=how_made(findings),
            warnings=minor_warnings(findings),
        )
        self._extent = (
            f"{count_of(len(findings.features), 'feature')}, {count_of(findings.n_rows, 'row')}"
        )
        dropping = findings.dropping
        self.selection = None if isinstance(dropping, Omitted) else dropping.selection

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as one HTML file, which needs nothing else and runs no script.

        It shows the labels and some feature values of the least certain rows, and the values that
        define a segment or have shifted.

        Parameters
        ----------
        path : str or path-like
            Used as given: no suffix is added. An existing file is replaced in one step, so a save
            that fails leaves it as it was.
        """
        document = _DOCUMENT.format(title=html.escape(self._title), body=self._body)
        write_atomically(Path(path), document.encode("utf-8", errors="replace"))

    def _repr_html_(self) -> str:
        return self._body

    def __repr__(self) -> str:
        return f"<Report {self._title!r}: {self._extent}; write it with .save(path)>"
