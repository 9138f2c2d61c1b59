"""Shapley values of a game."""

from .explain import explain

__all__ = ["explain"]
