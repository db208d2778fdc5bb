"""Text tables, spreadsheets and DataFrames, as people save them."""
