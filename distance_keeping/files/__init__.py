"""Text, YAML, parameter, scenario and table files. Import the module that you need: it is light."""
