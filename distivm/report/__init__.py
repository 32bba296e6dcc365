"""Results for people: summaries for a terminal, pages, and plots."""
