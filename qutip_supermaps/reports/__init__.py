"""Results for people: labels, tables, CSV, LaTeX and plots."""
