"""Sphinx's settings. The pages are plain Markdown, and read as well without it."""

import os
import re
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import gpusync

project = "gpusync"
release = gpusync.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash

# The notebooks are stored without their output. Building the manual runs each in an empty folder.
nb_execution_mode = "auto"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_output_stderr = "error"  # so that a warning in a notebook fails a strict build
os.environ.pop("MPLBACKEND", None)  # another back end would keep the figures out of the pages

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
napoleon_google_docstring = False
napoleon_use_param = False  # keeps arguments that share a description in one entry
napoleon_use_rtype = False

html_theme = "furo"
html_title = "gpusync"
html_show_copyright = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"


def _copy_notebooks(app: Sphinx) -> None:
    """Put copies of the notebooks among the pages, since Sphinx reads only its own folder."""
    copies = Path(app.srcdir, "notebooks")
    copies.mkdir(exist_ok=True)
    for notebook in Path(app.srcdir).parent.glob("notebooks/*.ipynb"):
        copy, text = copies / notebook.name, notebook.read_text("utf-8").replace("../docs/", "../")
        if not copy.exists() or copy.read_text("utf-8") != text:  # or it would be run again
            copy.write_text(text, "utf-8")


def _add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """The sidebar follows the headings and tables of index.md, which so needs no directives."""
    if name != "index":
        return
    source[0] = source[0].replace("](../notebooks/", "](notebooks/")
    for title, table in re.findall(r"^## (.*)\n+((?:\|.*\n)+)", source[0], re.M):
        links = re.findall(r"^\| \[(.*?)\]\((.*?)\.(?:md|ipynb)\)", table, re.M)
        pages = "".join(f"{text} <{page}>\n" for text, page in links)
        source[0] += f"\n```{{toctree}}\n:caption: {title}\n:hidden:\n\n{pages}```\n"


def _write_formula(writer: HTML5Translator, formula: nodes.Element) -> None:
    """As MathML, which a browser draws offline. Sphinx's default fetches MathJax for each page."""
    as_block = isinstance(formula, nodes.math_block)
    mathml = tex2mathml(formula.astext(), as_block)
    after_a_name = "<mo>&ApplyFunction;</mo>"  # browsers leave no gap there, as in "lnc"
    writer.body.append(mathml.replace(after_a_name, '<mspace width="0.17em"></mspace>'))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.connect("builder-inited", _copy_notebooks)
    app.connect("source-read", _add_navigation)
