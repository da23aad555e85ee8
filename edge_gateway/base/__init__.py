"""What every layer uses: documents, errors, settings, the home folder and progress."""
