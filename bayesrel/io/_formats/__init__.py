"""For each format of workbook, what its parser leaves out."""
