"""What we write and read back: saved results, journals and spreadsheets."""
