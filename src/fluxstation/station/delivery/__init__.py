"""The way of a result: outbox, publisher, broker, bridge, database, and a receipt back."""
