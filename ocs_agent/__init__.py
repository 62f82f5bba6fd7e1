"""Charges an electric car when electricity is cleanest."""

__version__ = "0.3.0"
