"""Where the source's bytes come from and a sink's bytes go: files, pipes and UDP gateways."""
