#!/usr/bin/env python3
"""Becomes the niti program that is inside the package, without loading the package."""

import importlib.util
import os
import sys

package = importlib.util.find_spec("niti")
if package is None or package.origin is None:
    sys.exit("error: the niti package is not installed for this Python")
os.execv(os.path.join(os.path.dirname(package.origin), "bin", "niti"), ["niti", *sys.argv[1:]])
