"""The selection and the cleaning of scans."""
