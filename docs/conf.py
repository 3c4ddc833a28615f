"""The manual as a site: python -m sphinx -W docs output/site

That runs each example that has changed, which needs the extras `nutpie` and `stan`, and CmdStan.
With `-D plot_gallery=0` it runs none. Delete docs/gallery to run them all again.
"""

import logging
import re
import warnings

from sphinx_gallery.sorting import ExplicitOrder

project = "hawkes_ppl"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
html_theme, html_title, html_show_copyright = "furo", project, False
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_default_options = {"members": True}
napoleon_use_ivar = True

ORDER = """
    ridgecrest.py etas.py comparison.py networks.py seasons.py epidemic.py regions.py binned.py
    neuron.py circuit.py price_impact.py extreme_losses.py ruin.py random_jumps.py *
    etas_stan.py networks_stan.py
"""
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(ORDER.split()),
    "abort_on_example_error": True,
    "capture_repr": (),  # A page shows what its script prints, and no more.
    "image_srcset": ["2x"],
    "notebook_extensions": set(),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}
# Otherwise the theme's imports turn on all logs, and PyMC's chatter fills the build's output.
logging.basicConfig(level=logging.WARNING)
# PyMC 5's notice is about the machine that builds the site, and would stand among a page's results.
warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")


def link_to_gallery(app, page, source):
    """A link to an example's script, which works in a clone, leads to its page on the site."""
    source[0] = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.rst)", source[0])


def setup(app):
    app.connect("source-read", link_to_gallery)
