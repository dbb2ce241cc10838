from refugenet.formats.dates import is_date as is_date
