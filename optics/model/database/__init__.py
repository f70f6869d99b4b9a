"""The refractiveindex.info database, and the short names that stand for its data sets.

The database is arranged like a library. An *entry* such as "main/SiO2/Malitson" names a *shelf*, a *book* (a substance,
or a maker's catalogue) and a *page* (one measurement, which we call a *data set*). A *short name* such as "SiO2" stands
for one or more data sets that we have chosen and joined. Start with `data_sets.py`.
"""
