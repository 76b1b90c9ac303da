"""FailureModes: independent causes that compete to end a unit's life."""
