"""Files that other programs write: XPPAUT models, tables and workbooks."""
