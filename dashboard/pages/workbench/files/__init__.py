"""The Files tool.

`opening` reads dropped files, and `uploads` remembers what each has brought into the design. `saving` and `shop_sheet`
make the files that the user saves. `tool` lays all of them out.
"""
