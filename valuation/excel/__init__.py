"""The Excel front-end: the input workbook, its button and its worksheet functions."""
