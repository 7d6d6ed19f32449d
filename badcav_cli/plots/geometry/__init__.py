"""Where do a sweep's boundaries and branches run? No drawing happens here."""
