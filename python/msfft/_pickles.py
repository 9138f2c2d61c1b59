"""Lets pickles of earlier releases find their classes and functions.

A pickle names the private module that held its class when it was written. Whatever moves must stay
importable under that name, so each former module is listed here.
"""

import sys
from types import ModuleType

# `_explain` and `_tones` are packages that still offer their names.
_FORMER_MODULES = {
    "_arguments": ["PaperMethod"],
    "_checkpoint": ["load_samples"],
    "_files": ["load"],
    "_find_tones": ["find_tones"],
    "_levels": ["Levels"],
    "_result": ["RecoveryWarning", "Result"],
    "_results": ["Results", "load"],
    "_sample": ["sample"],
    "_sobol": ["SobolIndices"],
}


def register_former_modules(package_name: str) -> None:
    """Make each former module importable, with the package's public names that it held."""
    package = sys.modules[package_name]
    for name, members in _FORMER_MODULES.items():
        module = ModuleType(f"{package_name}.{name}")
        vars(module).update({member: getattr(package, member) for member in members})
        sys.modules[module.__name__] = module
