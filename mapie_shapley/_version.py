"""The package's version, and the refusal of pickles that another version wrote.

A pickle names private modules and attributes, and those change between versions.
"""

__version__ = "0.3.0"


def check_pickled_version(version: str | None) -> None:
    """Refuse a pickle that states another version."""
    if version != __version__:
        raise ValueError(
            f"This pickle is from another version of mapie-shapley ({version or 'unknown'}), and "
            f"cannot be loaded in version {__version__}. Build the object anew, or load it with "
            "the version that pickled it. Results that were written with `save` open in every "
            "version."
        )
