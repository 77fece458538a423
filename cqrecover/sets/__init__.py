"""Convex sets by their projections, and convex functions by their proximal maps."""

from .base import ConvexFunction, ConvexSet, HalfSpace, Hyperplane, Space
from .l1 import L1Ball, soft_threshold
from .level import LevelSet
from .product import Product
from .simple import Ball, Box, Point

__all__ = [
    "Ball",
    "Box",
    "ConvexFunction",
    "ConvexSet",
    "HalfSpace",
    "Hyperplane",
    "L1Ball",
    "LevelSet",
    "Point",
    "Product",
    "Space",
    "soft_threshold",
]
