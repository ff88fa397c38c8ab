"""Reads a report as a browser would."""

import re
from html.parser import HTMLParser

import pytest


class Page(HTMLParser):
    """The tags, the text, the opening findings with their gravity, and each section's text."""

    def __init__(self, report):
        super().__init__()
        self.html, self.selection = report._repr_html_(), report.selection
        self.tags, self.parts = [], []
        self.feed(re.sub(r"<style>.*?</style>", "", self.html, flags=re.S))
        self.text = " ".join("".join(self.parts).replace("\N{MINUS SIGN}", "-").split())
        self.opening, *self.sections = [part.strip() for part in self.text.split("§")]
        self.findings = [part.strip() for part in self.opening.split("¶")[1:]]
        self.gravities = [a["class"] for tag, a in self.tags if tag == "li" and "class" in a]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.parts.append({"h2": "§", "li": "¶" if attrs else ""}.get(tag, ""))

    def handle_data(self, data):
        self.parts.append(data)

    def __getitem__(self, heading):
        (section,) = [each for each in self.sections if each.startswith(heading)]
        return section

    def spans(self, name):
        styles = [a["style"] for _, a in self.tags if a.get("class", "").startswith(name)]
        return [[float(number) for number in re.findall(r"([\d.]+)%", each)] for each in styles]

    def tones(self):
        return [a["class"][4:] for _, a in self.tags if a.get("class", "").startswith("bar ")]


@pytest.fixture(scope="session")
def read():
    return Page
