"""Tables, plots and HTML, from rows of plain values."""
