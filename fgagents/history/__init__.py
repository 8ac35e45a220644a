"""What a run did: its recorded ticks, the lives of its edges, and each message with its cause."""
