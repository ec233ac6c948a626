"""What every wave is made of: the state of a node, its handlers, and the arithmetic."""
