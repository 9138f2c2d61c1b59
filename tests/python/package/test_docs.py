import dataclasses
import inspect
import re
import sys

import pytest

import msfft
from helpers import ROOT, python_command, run
from pages import PAGES, agrees


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if snippets(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_examples_of_a_page_print_what_it_shows(page):
    run([sys.executable, ROOT / "docs/tools/pages.py", "check", page], MPLBACKEND="agg")


@pytest.mark.parametrize(
    "printed",
    [
        "budget: 7 modes from 1,200 samples, at 440.27 +- 0.0021",
        "converged: 8 modes from 1,200 samples, at 440.27 +- 0.0021",
        "converged: 7 modes from 2,400 samples, at 440.27 +- 0.0021",
        "converged: 7 modes from 1,200 samples, at 440.37 +- 0.0021",
        "converged: 7 modes from 1,200 samples, at 440.27 +- 0.021",
        "",
    ],
)
def test_an_output_that_has_changed_is_noticed(printed):
    shown = "converged: 7 modes from 1,200 samples, at 440.27 +- 0.0021"
    assert agrees(shown, "converged: 7 modes from 990 samples,\nat 440.28 +- 0.003")
    assert not agrees(shown, printed)


@pytest.mark.install
@pytest.mark.parametrize("page", pages_with("cpp"))
def test_the_cpp_snippets_compile_and_succeed(page, tmp_path):
    for code in snippets(page, "cpp"):
        (tmp_path / "main.cpp").write_text(code)
        run(["c++", "-std=c++17", "-pthread", "-I", msfft.get_include(), "main.cpp"], cwd=tmp_path)
        assert "Found" in run([tmp_path / "a.out"])


@pytest.mark.parametrize(
    "name", ["recover", "fit", "Series", "Tones", "find_tones", "sample", "explain"]
)
def test_the_example_in_the_docstring(name):
    code = f"""
        import doctest, inspect, msfft
        print(doctest.testmod(inspect.getmodule(msfft.{name})))
    """
    assert re.search(r"failed=0, attempted=[1-9]", run(python_command(code)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"[^[]\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_reference_has_everything_public():
    listed = re.findall(r"^::: msfft\.(\w+)", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    assert {*listed, "simd"} == {*msfft.__all__, "sklearn"}


@pytest.mark.parametrize(
    "name",
    ["recover", "recover_array", "fit", "sample", "explain", "find_tones", "Result", "Tones"],
)
def test_a_docstring_names_every_argument_or_member(name):
    own = getattr(msfft, name)
    if dataclasses.is_dataclass(own):
        names = {field.name for field in dataclasses.fields(own)}
    else:
        names = set(inspect.signature(own).parameters)
    heads = re.findall(r"^([\w, ]+)(?: : .*)?$", inspect.getdoc(own), re.MULTILINE)
    assert names <= set(", ".join(heads).split(", "))
