"""What people look at: the terminal's output, the live page and the report."""
