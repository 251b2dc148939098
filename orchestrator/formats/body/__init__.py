"""The rows below a table's header: which of them hold data, and checks for rows that only seem to."""
