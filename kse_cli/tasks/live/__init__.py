"""`kse enhance --live`: clean a stream as it comes."""
