"""Reading what users type and save: values, parameter files and tables of cases."""
