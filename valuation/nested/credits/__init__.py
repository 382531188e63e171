"""Indexed accounts, netted over the book."""
