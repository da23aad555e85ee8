"""What outlasts a request, sealed in the home folder so that any worker can go on with it."""
