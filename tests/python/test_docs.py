import dataclasses
import inspect
import re

import pytest

import msfft
from helpers import ROOT, python_command, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if snippets(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_python_snippets_of_a_page_run_in_order(page, tmp_path):
    code = "\n".join(snippets(page, "python"))
    run(python_command(code), cwd=tmp_path, PYTHONWARNINGS="error::UserWarning")


@pytest.mark.install
@pytest.mark.parametrize("page", pages_with("cpp"))
def test_the_cpp_snippets_compile_and_succeed(page, tmp_path):
    for code in snippets(page, "cpp"):
        (tmp_path / "main.cpp").write_text(code)
        run(["c++", "-std=c++17", "-pthread", "-I", msfft.get_include(), "main.cpp"], cwd=tmp_path)
        assert "Found" in run([tmp_path / "a.out"])


@pytest.mark.parametrize(
    "module",
    [f"msfft._{name}" for name in ("recover", "fit", "tones", "find_tones", "sample", "explain")],
)
def test_the_example_in_the_docstring(module):
    code = f"""
        import doctest, {module}
        print(doctest.testmod({module}))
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


def test_the_reference_names_everything_public():
    names = {
        *msfft.__all__,
        *inspect.signature(msfft.recover).parameters,
        *inspect.signature(msfft.find_tones).parameters,
        *(field.name for kind in (msfft.Result, msfft.Tones) for field in dataclasses.fields(kind)),
        *(name for name in vars(msfft.Result) if not name.startswith("_")),
    }
    assert names <= set(re.findall(r"`(\w+)", (ROOT / "docs" / "python.md").read_text()))
