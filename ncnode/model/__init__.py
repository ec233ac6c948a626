"""Plain values that every layer shares: configuration, sites, events, units and errors."""
