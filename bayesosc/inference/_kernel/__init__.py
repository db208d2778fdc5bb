"""The compiled flow and its derivatives. `Flow.symbolic` is its plain twin."""
