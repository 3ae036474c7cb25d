"""An analysis outside the app: as code, a notebook, a report or a saved file."""
