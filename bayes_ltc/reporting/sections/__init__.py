"""The sections of the report, one a file. Each turns results into sentences, tables and figures."""
