"""Codes as a person reads them: in letters, in lines of text and in pictures."""
