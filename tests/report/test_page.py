from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import gamesim as gs
from gamesim.report.page import render_page


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text, self.code = [], [], "", ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
        self.code += data if self.get_starttag_text() == "<pre>" else ""


@pytest.mark.filterwarnings("error")
def test_every_kind_makes_a_page_that_needs_no_network(any_result, monkeypatch):
    # Laying a figure out is most of the cost, and the other tests do it.
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, **_: file.write(b"png"))
    page = Page(any_result.to_html())
    assert len(page.addresses) >= 2
    assert all(address.startswith("data:image/png;base64,") for address in page.addresses)
    assert "url(" not in page.text


@pytest.mark.filterwarnings("error")
def test_labels_stay_text_in_the_page_and_its_plots(hostile):
    for outcome in hostile:
        page = Page(outcome.to_html())
        assert "script" not in page.tags
        assert "<script>alert(1)</script>" in page.text
        assert "\x1b" not in page.text


def test_the_answer_comes_first_in_the_terminals_words(chicken):
    fragment = chicken._repr_html_()
    answer = " ".join(str(chicken).split("\n\n")[1].split())
    assert answer in Page(fragment.partition("<img")[0]).text
    assert "html" not in Page(fragment).tags


def test_the_call_on_the_page_repeats_the_run(run, compared):
    def repeated(outcome):
        code = Page(render_page(outcome, figures=[])).code
        return eval(code.strip(), {"gs": gs, "game": outcome.game})

    result = run(
        "shapley", learner=["exp3", "hedge"], delay=[2, "poisson(3), loss=0.2"], eta=0.1, seed=5
    )
    np.testing.assert_array_equal(repeated(result).distribution, result.distribution)
    assert repeated(compared).means == compared.means
