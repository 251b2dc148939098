"""The mathematics, on items numbered from 0. No I/O and no asyncio."""
