"""The ready-made graphs, as TOML files beside this one."""
