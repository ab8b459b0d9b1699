"""Builds the workbook's financial model, whose formulas follow its input cells."""
