"""Whether an accelerated test bears out its model, and how much the stress relations matter."""
