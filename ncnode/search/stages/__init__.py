"""The stages that come before and after every search, from measuring to installing."""
