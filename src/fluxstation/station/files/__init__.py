"""From logger and analyser files to periods.

`sources` opens them, `index` finds what times they cover, and `periods` reads them in order.
"""
