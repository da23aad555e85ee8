"""Language models. They see plaintext, hold no keys and speak no HTTP."""
