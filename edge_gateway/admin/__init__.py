"""How collections are made, moved, re-keyed, verified, exported and backed up."""
