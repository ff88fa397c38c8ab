project = "mapie-shapley"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
numpydoc_show_class_members = False
autodoc_member_order = "bysource"
add_module_names = False  # the modules below mapie_shapley are not public
