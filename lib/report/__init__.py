"""report.html: one page that needs no other file.

`page` puts it together, with the charts that are drawn here. Its `scripts` add the slider and the
tables, from the data that `thresholds` and `excerpt` choose and `content` writes as JSON.
"""
