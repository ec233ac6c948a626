"""What coding gains over routing, in rate and in cost."""
