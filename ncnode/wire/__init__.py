"""What crosses a link, byte for byte: datagrams, messages and keys."""
