"""The likelihood of an axion in cleaned scans."""
