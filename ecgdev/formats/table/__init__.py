"""Text tables: CSV, TSV and whatever a spreadsheet or a terminal makes of them."""
