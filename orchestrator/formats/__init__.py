"""Reading and writing files. Whichever way a table comes in, it passes through these five steps.

step     modules                   what is found out
bytes    source, packing           the compression and the encoding
grid     grid/                     rows of cells, from text, a workbook, Parquet, JSON Lines or a frame
header   header, plate, columns    which row is the header, and which column is which
cells    body/, beside, cells      which rows hold data, and what each cell means
items    items, answers, ...       an instance, or the results of measurements
"""
