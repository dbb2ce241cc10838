"""Tables of counts: a UNHCR download, or anyone's file, workbook or DataFrame."""
