"""The sheet that a designer hands to a coating shop, as a web page or a workbook.

`sheet` is the public call. It rounds the design (`printed`), and gathers tables (`runs`, `materials`, `verdicts`) and
`figures` into the `contents`. Then `html_page`, with `svg`, or `workbook` writes those out.
"""
