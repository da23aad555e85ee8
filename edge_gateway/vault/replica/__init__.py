"""The replica: the backend's sealed bytes, kept in the home, so that the host does not see what is read."""
