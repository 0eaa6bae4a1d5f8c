"""Files as people have them: compressed, archived, in any encoding, or saved by a spreadsheet."""
