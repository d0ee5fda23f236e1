"""What headings and labels say: words, roles, years, ages and sexes."""
