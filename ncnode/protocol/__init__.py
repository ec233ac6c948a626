"""The protocol, with no sockets, no clock and no global randomness.

Every node runs `node`, which keeps one `epoch` with its `phases` and each `roll_call`.

The source also runs `source`, which shares its work among three parts:

    lead       takes one epoch from its opening to a searched code, with a `turn_choice`
    cover      keeps a code `in_force` meanwhile, by building a `stopgap` on its own `routes`
    watchdog   notices when the source waits for something that will never come

The lead and the cover both work on the `Terrain` that `survey` makes of the nodes' answers.
"""
