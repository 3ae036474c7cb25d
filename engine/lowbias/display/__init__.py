"""Results as text, LaTeX, figures and files."""
