"""The untrusted side: what a backend must do, and the adapters that do it. Nothing here sees a key."""
