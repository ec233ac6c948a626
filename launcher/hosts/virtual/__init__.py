"""The nodes' own protocol objects in this process, on a clock that jumps from event to event."""
