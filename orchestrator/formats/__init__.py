"""Reading and writing files. A table passes through five steps, whichever way it comes in.

bytes    source                    compression and encoding
grid     grid/                     rows of cells, from text, a workbook, Parquet, JSON Lines or a frame
header   header, plate, columns    which row is the header, and which column is which
cells    body, beside, cells       which rows hold data, and what each cell means
items    items, answers, ...       an instance, or the results of measurements
"""
