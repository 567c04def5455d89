"""MAT files: their numeric variables below, the layouts of two public data sets above."""
