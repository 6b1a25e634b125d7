import warnings

import gnneeg

project = "gnneeg"
copyright = "The gnneeg developers"
release = gnneeg.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = "gnneeg"
html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 4}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
}

# Notices from the libraries that the examples use would clutter the pages.
warnings.filterwarnings("ignore", category=FutureWarning)
