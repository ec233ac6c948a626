"""What people look at: the terminal, the trace reader, the live page and the report."""
