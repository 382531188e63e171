"""Funds that are linear in the asset: their puts and their charges, netted over the book."""
