"""A road's rules, section, prices and traffic."""
