"""Show an administrator what the host of their own collection holds, and what it could guess."""
