"""Matrices and vectors, one file for each format."""
