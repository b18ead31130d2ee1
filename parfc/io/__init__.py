"""File formats. A library that decodes one is imported only when a file needs it."""
