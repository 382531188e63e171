"""Valuing a book: contracts are reduced to blocks, priced in parts that share tables, and added up."""
