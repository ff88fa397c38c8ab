"""The package's version, and the refusal of pickles that another version wrote.

A pickle names private modules and attributes, and those change between versions.
"""

import sys

__version__ = "0.2.0"

_REMEDY = (
    "Build the object anew, or load it with the version that pickled it. Results that were "
    "written with `save` open in every version."
)


def check_pickled_version(version: str | None) -> None:
    """Refuse a pickle that states another version."""
    if version != __version__:
        raise ValueError(
            f"This pickle is from another version of mapie-shapley ({version or 'unknown'}), and "
            f"cannot be loaded in version {__version__}. {_REMEDY}"
        )


class _MovedModules:
    """Python's last resort for an import: it says why one of our private modules is missing."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        package, _, module = name.rpartition(".")
        is_private = module.startswith("_") and not module.endswith("__")
        if package.partition(".")[0] == __package__ and is_private:
            raise ModuleNotFoundError(
                f"mapie-shapley {__version__} has no module {name!r}. If you are loading a "
                f"pickle, it is from another version of mapie-shapley. {_REMEDY}",
                name=name,
            )


sys.meta_path.append(_MovedModules())
