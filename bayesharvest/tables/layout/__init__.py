"""Find the table on a sheet, and turn it into named columns."""
